// One time step of the acoustic equation at one quad. The CPU twin is `wave::cpu::kernels`.
//
//     u_next = 2 u − u_before + C (Σ_axes D²u − V u + source)        with the squared Courant number C
//
// `wave::acoustic` derives it, and `wave::stretch` gives each row a factor on its horizontal terms.
// tiled.wgsl and resident.wgsl share the quads out, and hold the two time levels.
//
// Invariant: u_next overwrites u_before, which no other quad reads.

// For each slot: the coefficients of `wave::scheme::Update`, and the scatterer if there are two wavefields.
@group(0) @binding(6) var<storage, read> coefficients: array<vec4<f32>>;

// The nodes that a column reaches to each side. ψ needs three.
const REACH = max(RADIUS, 3u);

// Loads all of a column but its lowest value.
fn load_column(at: u32, pitch: u32) -> Column {
    var column: Column;
    if REACH == 4u { column[0] = current(at - 4u * pitch); column[7] = current(at + 3u * pitch); }
    column[1] = current(at - 3u * pitch);
    column[2] = current(at - 2u * pitch);
    column[3] = current(at - pitch);
    column[4] = current(at);
    column[5] = current(at + pitch);
    column[6] = current(at + 2u * pitch);
    return column;
}

fn whole_column(at: u32, pitch: u32) -> Column {
    var column = load_column(at, pitch);
    column[4u + REACH] = current(at + REACH * pitch);
    return column;
}

fn coefficient(slot: u32, which: u32, node: vec3<u32>) -> vec4<f32> {
    return coefficients[(slot * grid.coefficient_count + which) * grid.size + cell_of(node)];
}

// The second time difference of one wavefield, given its column along z.
fn acceleration(slot: u32, wavefield: u32, node: vec3<u32>, column: ptr<function, Column>, time: Time) -> vec4<f32> {
    let field = slot * grid.wavefields + wavefield;
    let at = field * grid.size + cell_of(node);
    let base = field * grid.memory;
    let here = (*column)[4];
    var sum = across(grid.z, *column, node, vec3(0u, 0u, 1u), base, time.parity);
    // The row's factors are loaded after the layer across z, which needs the most registers.
    let stretched = profile(grid.z, node.z, 0u).zw;
    sum = fma(vec4(-stretched.y), here, sum);
    if holds(grid.x, node.x) {
        sum += stretched.x * absorbed_along(current(at - 1u), here, current(at + 1u), node, base, time.parity);
        // Loading the column again from the cache frees its registers for the layer, which few quads lie in.
        if ROWS > 1u { *column = whole_column(at, grid.plane); }
    } else {
        sum += stretched.x * second_derivative(grid.x, shifts(current(at - 1u), here, current(at + 1u)));
    }
    if IS_3D { sum += stretched.x * across(grid.y, whole_column(at, grid.row), node, vec3(0u, 1u, 0u), base, time.parity); }
    if HAS_POTENTIAL { sum = fma(-coefficient(slot, 1u, node), here, sum); }
    return coefficient(slot, 0u, node) * inject(sum, slot, wavefield, 0u, node, time);
}

// Writes a component's next time level and returns it. It is imaged at the end of an interval.
fn advance(slot: u32, wavefield: u32, component: u32, node: vec3<u32>, here: vec4<f32>, change: vec4<f32>, time: Time) -> vec4<f32> {
    let at = level_of(slot, wavefield) + component * grid.size + cell_of(node);
    var earlier = before(at);
    if ATTENUATES { earlier += relax(slot, wavefield, component, node, here - earlier); }
    let next = (here + here - earlier) + change;
    set_next(at, next);
    if component == 0u && grid.free_surface != 0u && node.z >= 1u && node.z <= HALO {
        set_next(at - 2u * node.z * grid.plane, -next);
    }
    if IMAGING != PLAIN && time.substep + 1u == grid.substeps {
        image(slot, wavefield, component, node, next, here, time.frame);
        if component == 0u { image_stress(slot, 0u, node, next, here, time); }
    }
    return next;
}

// Steps all wavefields at a quad. The Born source of the second is the scatterer times the first one's acceleration.
fn step_quad(slot: u32, node: vec3<u32>, time: Time) {
    if ANISOTROPIC {
        step_anisotropic(slot, node, time);
        return;
    }
    var incident = vec4(0.0);
    // A loop whose length the compiler cannot see needs the registers of one wavefield.
    for (var wavefield = 0u; wavefield < select(1u, now.wavefields, WAVEFIELDS == 2u); wavefield++) {
        var column = whole_column(level_of(slot, wavefield) + cell_of(node), grid.plane);
        var change = acceleration(slot, wavefield, node, &column, time);
        if wavefield == 1u { change = fma(coefficient(slot, grid.coefficient_count - 1u, node), incident, change); }
        incident = change;
        advance(slot, wavefield, 0u, node, column[4], change, time);
    }
}
