// The fields of a batch, and where a node lies in them.

#import variant
#import shared/arguments

// For each wavefield: the memory variables of the CPML, and then any of the equation's own.
@group(0) @binding(5) var<storage, read_write> memory: array<vec4<f32>>;
// For each slot: the coefficients of `wave::equation::scheme::Update`, and the scatterer if there are two wavefields.
@group(0) @binding(6) var<storage, read> coefficients: array<vec4<f32>>;
// The current time level, and the one before it, which becomes the next.
@group(0) @binding(8) var<storage, read> level: array<vec4<f32>>;
@group(0) @binding(9) var<storage, read_write> other_level: array<vec4<f32>>;

const HALO = 4u;

fn cell_of(node: vec3<u32>) -> u32 {
    return node.x + node.y * grid.row + (node.z + HALO) * grid.plane;
}

// Where the first field of a wavefield begins in a time level.
fn level_of(slot: u32, wavefield: u32) -> u32 {
    return (slot * grid.wavefields + wavefield) * LEVEL_FIELDS * grid.size;
}

// The values from four nodes before a quad to four after it.
alias Column = array<vec4<f32>, 9>;

// The nodes that a column reaches to each side. ψ needs three.
const REACH = max(RADIUS, 3u);

fn load_column(at: u32, pitch: u32) -> Column {
    var column: Column;
    if REACH == 4u { column[0] = level[at - 4u * pitch]; column[8] = level[at + 4u * pitch]; }
    column[1] = level[at - 3u * pitch];
    column[2] = level[at - 2u * pitch];
    column[3] = level[at - pitch];
    column[4] = level[at];
    column[5] = level[at + pitch];
    column[6] = level[at + 2u * pitch];
    column[7] = level[at + 3u * pitch];
    return column;
}

fn coefficient(slot: u32, which: u32, node: vec3<u32>) -> vec4<f32> {
    return coefficients[(slot * now.coefficient_pitch + which) * grid.size + cell_of(node)];
}
