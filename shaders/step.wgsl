// One time step of the acoustic equation for a batch of shots. The CPU twin is `wave::cpu::step`.
//
//     u_next = 2 u − u_before + C (Σ_axes D²u − Q u)        with the squared Courant number C
//
// `wave::acoustic` derives it, and `wave::cpml` says what becomes of D² in the absorbing layers.
//
// A thread owns a quad and marches down ROWS rows with the column of the stencil in registers, so that it loads
// each value of the column once.
//
// Invariant: the points kernel has already updated ψ, and has put the sources into `other`, which u_next overwrites.

@group(0) @binding(5) var<storage, read_write> other: array<vec4<f32>>;
// For each slot: the squared Courant number, then the potential if VARIABLE_DENSITY, then the scatterer if there are two wavefields.
@group(0) @binding(6) var<storage, read> coefficients: array<vec4<f32>>;

alias Column = array<vec4<f32>, 9>;

// Loads all of a column but its lowest value.
fn load_column(at: u32, pitch: u32) -> Column {
    var column: Column;
    if RADIUS >= 4u { column[0] = current[at - 4u * pitch]; column[7] = current[at + 3u * pitch]; }
    if RADIUS >= 3u { column[1] = current[at - 3u * pitch]; column[6] = current[at + 2u * pitch]; }
    if RADIUS >= 2u { column[2] = current[at - 2u * pitch]; column[5] = current[at + pitch]; }
    column[3] = current[at - pitch];
    column[4] = current[at];
    return column;
}

fn whole_column(at: u32, pitch: u32) -> Column {
    var column = load_column(at, pitch);
    column[4u + RADIUS] = current[at + RADIUS * pitch];
    return column;
}

fn second_derivative(cpml: Cpml, v: Column) -> vec4<f32> {
    var sum = fma(vec4(cpml.neighbours.x), v[3] + v[5], cpml.slope.z * v[4]);
    if RADIUS >= 2u { sum = fma(vec4(cpml.neighbours.y), v[2] + v[6], sum); }
    if RADIUS >= 3u { sum = fma(vec4(cpml.neighbours.z), v[1] + v[7], sum); }
    if RADIUS >= 4u { sum = fma(vec4(cpml.neighbours.w), v[0] + v[8], sum); }
    return sum;
}

// The quad `here`, shifted by -4 to 4 nodes along x.
fn shifts(left: vec4<f32>, here: vec4<f32>, right: vec4<f32>) -> Column {
    return Column(
        left, vec4(left.yzw, here.x), vec4(left.zw, here.xy), vec4(left.w, here.xyz), here,
        vec4(here.yzw, right.x), vec4(here.zw, right.xy), vec4(here.w, right.xyz), right,
    );
}

// Turns a second derivative into the absorbing layer's, given the near and far differences of ψ, and updates ζ.
fn stretch(cpml: Cpml, plain: vec4<f32>, at: u32, near: vec4<f32>, far: vec4<f32>, decay: vec4<f32>) -> vec4<f32> {
    let inner = fma(vec4(cpml.slope.x), near, fma(vec4(cpml.slope.y), far, plain));
    let stretched = decay * (memory[at + cpml.size] + inner);
    memory[at + cpml.size] = stretched - inner;
    return stretched;
}

fn across(cpml: Cpml, column: Column, node: vec3<u32>, axis: vec3<u32>, base: u32) -> vec4<f32> {
    let plain = second_derivative(cpml, column);
    let i = dot(node, axis);
    if !holds(cpml, i) { return plain; }
    let at = base + memory_of(cpml, node, axis);
    let pitch = axis.y * cpml.row + axis.z * cpml.plane;
    let near = memory[at] - memory[at - pitch];
    let far = memory[at + pitch] - memory[at - 2u * pitch];
    return stretch(cpml, plain, at, near, far, vec4(profile(cpml, i).x));
}

// The Laplacian of one wavefield, less the density's term.
fn laplacian(wavefield: u32, slot: u32, node: vec3<u32>, column: Column) -> vec4<f32> {
    let at = wavefield * grid.size + cell_of(node);
    let base = wavefield * grid.memory;
    var sum = second_derivative(grid.x, shifts(current[at - 1u], column[4], current[at + 1u]));
    if holds(grid.x, node.x) {
        let i = base + memory_of(grid.x, node, vec3(1u, 0u, 0u));
        let psi = shifts(memory[i - 1u], memory[i], memory[i + 1u]);
        sum = stretch(grid.x, sum, i, psi[4] - psi[3], psi[5] - psi[2], profile_x(node.x, 0u));
    }
    if IS_3D { sum += across(grid.y, whole_column(at, grid.row), node, vec3(0u, 1u, 0u), base); }
    sum += across(grid.z, column, node, vec3(0u, 0u, 1u), base);
    if VARIABLE_DENSITY { sum -= coefficients[(slot * grid.coefficient_count + 1u) * grid.size + cell_of(node)] * column[4]; }
    return sum;
}

fn advance(wavefield: u32, node: vec3<u32>, here: vec4<f32>, change: vec4<f32>) -> vec4<f32> {
    let at = wavefield * grid.size + cell_of(node);
    let next = (here + here - other[at]) + change;
    other[at] = next;
    if grid.free_surface != 0u && node.z >= 1u && node.z <= HALO {
        other[at - 2u * node.z * grid.plane] = -next;
    }
    return next;
}

@compute @workgroup_size(WIDTH, HEIGHT)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(workgroup_id) group: vec3<u32>) {
    // The slot comes from the workgroup, so that compilers keep what depends on it in scalar registers.
    var slot = group.z;
    var node = now.origin.xyz + vec3(id.x, 0u, id.y * ROWS);
    if IS_3D {
        slot = group.z / now.origin.w;
        node = now.origin.xyz + vec3(id.xy, group.z % now.origin.w * ROWS);
    }
    let first = tables[now.regions + 2u * slot].xyz;
    let end = tables[now.regions + 2u * slot + 1u].xyz;
    let bottom = min(node.z + ROWS, end.z);
    node.z = max(node.z, first.z);
    if any(node < first) || any(node >= vec3(end.xy, bottom)) { return; }

    let wavefield = slot * grid.wavefields;
    var column = load_column(wavefield * grid.size + cell_of(node), grid.plane);
    loop {
        let cell = cell_of(node);
        column[4u + RADIUS] = current[wavefield * grid.size + cell + RADIUS * grid.plane];
        let change = laplacian(wavefield, slot, node, column) * coefficients[slot * grid.coefficient_count * grid.size + cell];
        let here = column[4];
        let next = advance(wavefield, node, here, change);
        if IMAGING != PLAIN { image(slot, 0u, node, next, here); }
        if WAVEFIELDS == 2u {
            let scattered = whole_column((wavefield + 1u) * grid.size + cell, grid.plane);
            let own = laplacian(wavefield + 1u, slot, node, scattered) * coefficients[slot * grid.coefficient_count * grid.size + cell];
            let scatter = coefficients[((slot + 1u) * grid.coefficient_count - 1u) * grid.size + cell];
            let following = advance(wavefield + 1u, node, scattered[4], fma(scatter, change, own));
            if IMAGING != PLAIN { image(slot, 1u, node, following, scattered[4]); }
        }
        node.z++;
        if ROWS == 1u || node.z >= bottom { break; }
        column = Column(column[1], column[2], column[3], column[4], column[5], column[6], column[7], column[8], column[8]);
    }
}
