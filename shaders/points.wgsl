// Sources and receivers. The CPU twin is `wave::cpu::points`.
//
// A site is a quad that a point touches. Each site gathers from its points, because DX12 has no atomic addition of
// floats. It does so once an interval, into a ring of samples from which the steps interpolate.
//
// In a VTI medium a quad has two sites, one after the other: of the vertical and of the horizontal stress.
//
// Invariant: while an interval's six samples are read, only the seventh is written. So tending the points needs no
// order with the step beside it.

// The source samples and the recorded ones, as (slot, wavefield, interval, point).
@group(0) @binding(3) var<storage, read_write> panels: array<f32>;
@group(0) @binding(4) var<storage, read_write> ring: array<vec4<f32>>;

const RING = 7u;

// A set of points in `tables` starts with five quads:
//   its points and its sites
//   its list by point, and its list by site: where their starts and indices lie in words, and their weights in quads
//   the first node of the box around its sites, and where the map of that box lies in words
//   the extent of the box
// The map holds each site's number plus one, and zero elsewhere. All places count from the set's start.
fn point_set_of(slot: u32, direction: u32) -> u32 {
    return tables[now.slots + slot][direction];
}

// Sample s lies at place (s + 2) % RING; `shifted` is s + 2.
fn ring_at(slot: u32, wavefield: u32, shifted: u32, site: u32) -> u32 {
    return ((slot * grid.wavefields + wavefield) * RING + shifted % RING) * now.sites + site;
}

// The number plus one of the site at a node, or zero if nothing is injected there.
fn site_at(slot: u32, node: vec3<u32>) -> u32 {
    let points = point_set_of(slot, now.direction);
    let first = tables[points + 3u];
    let extent = tables[points + 4u].xyz;
    // A node before the box wraps round to one far beyond it.
    let inside = node - first.xyz;
    if any(inside >= extent) { return 0u; }
    return word(4u * points + first.w + (inside.z * extent.y + inside.y) * extent.x + inside.x);
}

// Adds the source term of a step on a component's stress at a node.
fn inject(sum: vec4<f32>, slot: u32, wavefield: u32, component: u32, node: vec3<u32>, time: Time) -> vec4<f32> {
    let site = site_at(slot, node);
    if site == 0u { return sum; }
    var source = vec4(0.0);
    for (var tap = 0u; tap < grid.taps; tap++) {
        let weight = bitcast<f32>(word(grid.interpolation + time.substep * grid.taps + tap));
        source = fma(vec4(weight), ring[ring_at(slot, wavefield, time.interval + tap, site - 1u + component)], source);
    }
    return sum + source;
}

// Gathers one sample of the sources to a site.
fn gather(slot: u32, site: u32, shifted: u32) {
    let points = point_set_of(slot, now.direction);
    let counts = tables[points];
    if site >= counts.y { return; }
    let list = tables[points + 2u].xyz + vec3(4u, 4u, 1u) * points;
    for (var wavefield = 0u; wavefield < now.wavefields; wavefield++) {
        var sum = vec4(0.0);
        if shifted >= 2u && shifted < grid.intervals + 2u {
            let panel = now.sources + slot * grid.wavefields * grid.intervals * now.points;
            let samples = panel + (wavefield * grid.intervals + shifted - 2u) * counts.x;
            let end = word(list.x + site + 1u);
            for (var entry = word(list.x + site); entry < end; entry++) {
                sum = fma(floats(list.z + entry), vec4(panels[samples + word(list.y + entry)]), sum);
            }
        }
        ring[ring_at(slot, wavefield, shifted, site)] = sum;
    }
}

fn record(slot: u32, receiver: u32, interval: u32) {
    let points = point_set_of(slot, 1u);
    let count = tables[points].x;
    if receiver >= count { return; }
    let list = tables[points + 1u].xyz + vec3(4u, 4u, 1u) * points;
    let end = word(list.x + receiver + 1u);
    for (var wavefield = 0u; wavefield < now.wavefields; wavefield++) {
        var sum = vec4(0.0);
        for (var entry = word(list.x + receiver); entry < end; entry++) {
            sum = fma(floats(list.z + entry), current(level_of(slot, wavefield) + word(list.y + entry)), sum);
        }
        let panel = now.recorded + slot * grid.wavefields * grid.intervals * now.receivers;
        panels[panel + (wavefield * grid.intervals + interval) * count + receiver] = (sum.x + sum.z) + (sum.y + sum.w);
    }
}

// One of the jobs at the start of an interval: a site gathers the sample that the next interval adds, or a receiver
// records. When `priming`, a site gathers all the samples of this interval instead.
fn tend_points(slot: u32, job: u32, interval: u32, priming: bool) {
    if job < now.sites {
        let end = interval + grid.taps + u32(!priming);
        for (var shifted = select(end - 1u, interval, priming); shifted < end; shifted++) {
            gather(slot, job, shifted);
        }
    } else if !priming && job - now.sites < now.receivers {
        record(slot, job - now.sites, interval);
    }
}
