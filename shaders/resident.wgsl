// Many time steps in one dispatch, for grids so small that launching a step would cost more than making it.
//
// One workgroup holds a shot, so a barrier between two steps is all the order that they need. The shot's fields stay
// in the cache of the core that runs it.

// Both time levels, one after the other.
@group(0) @binding(8) var<storage, read_write> levels: array<vec4<f32>>;

// Where the current level begins, and the other one.
var<private> level: u32;
var<private> other_level: u32;

fn current(i: u32) -> vec4<f32> { return levels[level + i]; }

fn before(i: u32) -> vec4<f32> { return levels[other_level + i]; }

fn set_next(i: u32, value: vec4<f32>) { levels[other_level + i] = value; }

@compute @workgroup_size(WIDTH)
fn main(@builtin(local_invocation_index) lane: u32, @builtin(workgroup_id) group: vec3<u32>) {
    let slot = group.z;
    for (var site = lane; site < now.primes * now.sites; site += WIDTH) {
        tend_points(slot, site, now.interval, true);
    }
    var time = Time(now.interval, 0u, now.frame, now.parity);
    for (var step = 0u; step < now.intervals * grid.substeps; step++) {
        storageBarrier();
        level = time.parity * level_of(grid.slots, 0u);
        other_level = (1u - time.parity) * level_of(grid.slots, 0u);
        for (var job = lane; time.substep == 0u && job < now.sites + now.receivers; job += WIDTH) {
            tend_points(slot, job, time.interval, false);
        }
        for (var quad = lane; quad < grid.nodes.x * grid.nodes.y * grid.nodes.z; quad += WIDTH) {
            let row = quad / grid.nodes.x;
            var node = vec3(quad % grid.nodes.x, 0u, row);
            if IS_3D { node = vec3(node.x, row % grid.nodes.y, row / grid.nodes.y); }
            step_quad(slot, node, time);
        }
        time.parity = 1u - time.parity;
        time.substep++;
        if time.substep == grid.substeps {
            // The adjoint meets the frames in reversed order.
            time = Time(time.interval + 1u, 0u, select(time.frame + 1u, time.frame - 1u, IMAGING == CORRELATE), time.parity);
        }
    }
}
