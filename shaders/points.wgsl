// Everything that precedes a step, in one dispatch: ψ, the sources and the receivers.
// The CPU twins are `wave::cpu::step` and `wave::cpu::points`.
//
// All three only read the current field, so they need no order. Sources go into the earlier time level, with the
// opposite sign. Each node gathers from the points that touch it, because DX12 has no atomic addition of floats.

@group(0) @binding(5) var<storage, read_write> other: array<f32>;
@group(0) @binding(6) var<storage, read> coefficients: array<f32>;
@group(0) @binding(7) var<storage, read> sources: array<f32>;
// The six source samples around this interval, already gathered to the nodes.
@group(0) @binding(8) var<storage, read_write> ring: array<f32>;
@group(0) @binding(9) var<storage, read_write> recorded: array<f32>;

fn update_psi(cpml: Cpml, axis: vec3<u32>, slot: u32, index: u32) {
    let gap = cpml.high - cpml.low;
    let extent = grid.nodes - gap * axis;
    var node = vec3(index % extent.x, index / extent.x % extent.y, index / extent.x / extent.y);
    node += select(0u, gap, dot(node, axis) >= cpml.low) * axis;
    if any(node < tables[now.regions + 2u * slot].xyz) || any(node >= tables[now.regions + 2u * slot + 1u].xyz) { return; }

    for (var wavefield = slot * grid.wavefields; wavefield < slot * grid.wavefields + WAVEFIELDS; wavefield++) {
        let at = wavefield * grid.size + cell_of(node);
        let pitch = axis.x + axis.y * grid.row + axis.z * grid.plane;
        let here = current[at];
        var before = current[at - pitch];
        var after = current[at + pitch];
        var beyond: vec4<f32>;
        var decay: vec4<f32>;
        if axis.x == 1u {
            before = vec4(before.w, here.xyz);
            beyond = vec4(here.zw, after.xy);
            after = vec4(here.yzw, after.x);
            decay = profile_x(node.x, 1u);
        } else {
            beyond = current[at + 2u * pitch];
            decay = vec4(profile(cpml, dot(node, axis)).y);
        }
        let slope = fma(vec4(cpml.slope.x), after - here, cpml.slope.y * (beyond - before));
        let psi = wavefield * grid.memory + memory_of(cpml, node, axis);
        memory[psi] = fma(decay, memory[psi] + slope, -slope);
    }
}

// A set of points in `tables` starts with a quad: its points, its nodes, and the words from there to its lists by point
// and by node. A list has a start for each member and one more, then pairs of an index and a weight. The list by
// node is preceded by the nodes' cells.
fn point_set_of(slot: u32, direction: u32) -> u32 {
    return tables[now.point_sets + slot][direction];
}

fn inject(slot: u32, site: u32) {
    let point_set = point_set_of(slot, now.direction);
    let header = tables[point_set];
    if site >= header.y { return; }
    let list = 4u * point_set + header.w;
    let cell = word(list - header.y + site);
    let courant = coefficients[4u * slot * grid.coefficient_count * grid.size + cell];
    var incident = 0.0;
    for (var wavefield = 0u; wavefield < WAVEFIELDS; wavefield++) {
        let own = 6u * (slot * WAVEFIELDS + wavefield) * now.sites + site;
        // Sample s lies at place (s + 2) % 6 of the ring; `shifted` is s + 2.
        for (var shifted = now.interval + 6u - now.fresh; shifted < now.interval + 6u; shifted++) {
            var sum = 0.0;
            if shifted >= 2u && shifted < grid.intervals + 2u {
                let panel = slot * grid.wavefields * grid.intervals * now.points + (wavefield * grid.intervals + shifted - 2u) * header.x;
                for (var entry = word(list + site); entry < word(list + site + 1u); entry += 2u) {
                    sum += bitcast<f32>(word(list + entry + 1u)) * sources[panel + word(list + entry)];
                }
            }
            ring[own + shifted % 6u * now.sites] = sum;
        }
        let early = vec4(ring[own], ring[own + now.sites], ring[own + 2u * now.sites], ring[own + 3u * now.sites]);
        let late = vec2(ring[own + 4u * now.sites], ring[own + 5u * now.sites]);
        var change = courant * (dot(early, now.early) + dot(late, now.late));
        if wavefield == 0u {
            incident = change;
        } else {
            change += incident * coefficients[4u * ((slot + 1u) * grid.coefficient_count - 1u) * grid.size + cell];
        }
        other[4u * (slot * grid.wavefields + wavefield) * grid.size + cell] -= change;
    }
}

fn record(slot: u32, receiver: u32) {
    let point_set = point_set_of(slot, 1u);
    let header = tables[point_set];
    if receiver >= header.x { return; }
    let list = 4u * point_set + header.z;
    for (var wavefield = 0u; wavefield < WAVEFIELDS; wavefield++) {
        var sum = 0.0;
        for (var entry = word(list + receiver); entry < word(list + receiver + 1u); entry += 2u) {
            let cell = word(list + entry);
            sum += bitcast<f32>(word(list + entry + 1u)) * current[(slot * grid.wavefields + wavefield) * grid.size + cell / 4u][cell % 4u];
        }
        recorded[slot * grid.wavefields * grid.intervals * now.receivers + (wavefield * grid.intervals + now.interval) * header.x + receiver] = sum;
    }
}

@compute @workgroup_size(64)
fn main(
    @builtin(local_invocation_index) lane: u32,
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(num_workgroups) groups: vec3<u32>,
) {
    let slot = group.z;
    var index = (group.y * groups.x + group.x) * 64u + lane;
    // The points have the longest loops, so they start first.
    if index < now.sites { inject(slot, index); return; }
    index -= now.sites;
    if index < now.receivers { record(slot, index); return; }
    index -= now.receivers;
    if index < grid.x.quads { update_psi(grid.x, vec3(1u, 0u, 0u), slot, index); return; }
    index -= grid.x.quads;
    if index < grid.z.quads { update_psi(grid.z, vec3(0u, 0u, 1u), slot, index); return; }
    index -= grid.z.quads;
    if IS_3D && index < grid.y.quads { update_psi(grid.y, vec3(0u, 1u, 0u), slot, index); }
}
