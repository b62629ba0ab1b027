// One time step for a batch of shots in one dispatch.
//
// A thread owns a quad and marches down ROWS rows with the column of the stencil in registers, so that it loads
// each value of the column once. The first rows of workgroups tend the sources and the receivers instead.

@group(0) @binding(8) var<storage, read> level: array<vec4<f32>>;
@group(0) @binding(9) var<storage, read_write> other_level: array<vec4<f32>>;

fn current(i: u32) -> vec4<f32> { return level[i]; }

fn before(i: u32) -> vec4<f32> { return other_level[i]; }

fn set_next(i: u32, value: vec4<f32>) { other_level[i] = value; }

// Whether the tile of a node matters in this interval. It has two words: its first interval, and their end.
fn is_reached(periods: u32, node: vec3<u32>) -> bool {
    let tile = node / TILE;
    let at = periods + 2u * ((tile.z * grid.tiles_y + tile.y) * grid.tiles_x + tile.x);
    return word(at) <= now.region && now.region < word(at + 1u);
}

@compute @workgroup_size(WIDTH, HEIGHT)
fn main(
    @builtin(local_invocation_id) lane: vec3<u32>,
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(num_workgroups) groups: vec3<u32>,
) {
    // The slot comes from the workgroup, so that compilers keep what depends on it in scalar registers.
    var slot = group.z;
    var run = 0u;
    if IS_3D {
        slot = group.z / now.runs;
        run = group.z % now.runs;
    }
    if group.y < now.tending {
        let tender = (run * now.tending + group.y) * groups.x + group.x;
        tend_points(slot, (tender * HEIGHT + lane.y) * WIDTH + lane.x, now.interval, now.primes != 0u);
        return;
    }

    // A slot's record ends in where its tiles' periods lie in words, and its boxes; zero if all cells are stepped.
    let record = tables[now.slots + slot];
    var first = vec3(0u);
    var end = grid.nodes;
    if record.w != 0u {
        first = tables[record.w + 2u * now.region].xyz;
        end = tables[record.w + 2u * now.region + 1u].xyz;
    }
    let x = group.x * WIDTH + lane.x;
    let row = (group.y - now.tending) * HEIGHT + lane.y;
    var node = first + select(vec3(x, 0u, row * ROWS), vec3(x, row, run * ROWS), IS_3D);
    // Runs begin at multiples of ROWS, so that each lies in one tile.
    node.z -= first.z % ROWS;
    let bottom = min(node.z + ROWS, end.z);
    node.z = max(node.z, first.z);
    if any(node >= vec3(end.xy, bottom)) { return; }
    if record.w != 0u && !is_reached(record.z, node) { return; }

    let time = Time(now.interval, now.substep, now.frame, now.parity);
    if ROWS == 1u {
        step_quad(slot, node, time);
        return;
    }
    let field = level_of(slot, 0u);
    var column = load_column(field + cell_of(node), grid.plane);
    loop {
        column[4u + REACH] = current(field + cell_of(node) + REACH * grid.plane);
        let change = acceleration(slot, 0u, node, &column, time);
        advance(slot, 0u, 0u, node, column[4], change, time);
        node.z++;
        if node.z >= bottom { break; }
        column = Column(column[1], column[2], column[3], column[4], column[5], column[6], column[7], column[8], column[8]);
    }
}
