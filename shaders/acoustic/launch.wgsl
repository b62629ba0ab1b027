// One time step for a batch of shots in one dispatch: a quad for each thread.
//
// The first rows of workgroups tend the sources and the receivers instead.

#import variant
#import shared/arguments
#import shared/points
#import shared/tables
#import acoustic/step
#import acoustic/vti

// Whether the tile of a node matters in this interval.
fn is_reached(slot: u32, node: vec3<u32>) -> bool {
    let period = period_of(slot, node / TILE);
    return (period.first <= now.region) & (now.region < period.end);
}

@compute @workgroup_size(GROUP.x, GROUP.y, GROUP.z)
fn main(
    @builtin(local_invocation_id) lane: vec3<u32>,
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(num_workgroups) groups: vec3<u32>,
) {
    // The slot comes from the workgroup, so that compilers keep what depends on it in scalar registers.
    var slot = group.z;
    var layer = 0u;
    if IS_3D {
        slot = group.z / now.layers;
        layer = group.z % now.layers;
    }
    if group.y < now.tending {
        let tender = (layer * now.tending + group.y) * groups.x + group.x;
        tend_points(slot, ((tender * GROUP.z + lane.z) * GROUP.y + lane.y) * GROUP.x + lane.x);
        return;
    }

    let offset = vec3(group.x, group.y - now.tending, layer) * GROUP + lane;
    // In 2D the second dimension of the workgroups runs along z.
    let node = now.first + select(offset.xzy, offset, IS_3D);
    if any(node >= now.end) { return; }
    if now.periods != 0u && !is_reached(slot, node) { return; }
    if ANISOTROPIC {
        step_anisotropic(slot, node);
    } else {
        step_isotropic(slot, node);
    }
}
