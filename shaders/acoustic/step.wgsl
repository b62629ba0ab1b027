// One time step of the acoustic equation at one quad. The CPU twin is `wave::acoustic::cpu::kernels`.
//
//     u_next = 2 u − u_before + C (Σ_axes D²u − V u + source)        with the squared Courant number C
//
// `wave::acoustic::equation` derives it, and `wave::grid::stretch` gives each row a factor on its horizontal terms.
// launch.wgsl shares the quads out.
//
// Invariant: u_next overwrites u_before, which no other quad reads.

#import variant
#import shared/arguments
#import shared/fields
#import shared/cpml
#import shared/points
#import shared/tables
#import acoustic/imaging
#import acoustic/relaxation

// What a step reads besides the columns and the memory variables.
//
// A compiler moves no load across a branch or a store, and each load that it leaves behind one is another wait for
// memory. On a small grid those waits are most of a step, so these are loaded together.
struct Local {
    earlier: vec4<f32>,
    courant: vec4<f32>,
    // The second derivative along x outside the layers.
    along_x: vec4<f32>,
    // The row's factor on its horizontal terms, and minus the potential times the field.
    horizontal: f32,
    of_potential: vec4<f32>,
    site: u32,
}

fn load_local(slot: u32, at: u32, node: vec3<u32>, here: vec4<f32>) -> Local {
    let earlier = other_level[at];
    let courant = coefficient(slot, 0u, node);
    let stretched = profile(grid.z, node.z);
    var potential = vec4(stretched.potential);
    if HAS_POTENTIAL { potential += coefficient(slot, 1u, node); }
    let along_x = second_derivative(grid.x, shifts(level[at - 1u], here, level[at + 1u]));
    return Local(earlier, courant, along_x, stretched.horizontal, -potential * here, site_at(slot, node));
}

// Writes a component's next time level and returns it. It is imaged at the end of an interval.
fn advance(slot: u32, wavefield: u32, component: u32, node: vec3<u32>, earlier: vec4<f32>, here: vec4<f32>, change: vec4<f32>) -> vec4<f32> {
    let at = level_of(slot, wavefield) + component * grid.size + cell_of(node);
    var damped = earlier;
    if ATTENUATES { damped += relax(slot, wavefield, component, node, here - earlier); }
    let next = (here + here - damped) + change;
    other_level[at] = next;
    if component == 0u && grid.free_surface != 0u && node.z >= 1u && node.z <= HALO {
        other_level[at - 2u * node.z * grid.plane] = -next;
    }
    if IMAGING != PLAIN {
        image(slot, wavefield, component, node, next, here);
        if component == 0u { image_stress(slot, 0u, node, next, here); }
    }
    return next;
}

// Steps all wavefields at a quad. The Born source of the second is the scatterer times the first one's acceleration.
fn step_isotropic(slot: u32, node: vec3<u32>) {
    var incident = vec4(0.0);
    // A loop whose length the compiler cannot see needs the registers of one wavefield.
    for (var wavefield = 0u; wavefield < select(1u, now.wavefields, WAVEFIELDS == 2u); wavefield++) {
        let at = level_of(slot, wavefield) + cell_of(node);
        let base = (slot * grid.wavefields + wavefield) * grid.memory;
        let column = load_column(at, grid.plane);
        let here = column[4];
        // A 3D step is bound by the memory's bandwidth, and gains more from few registers than from early loads.
        var local: Local;
        if !IS_3D { local = load_local(slot, at, node, here); }
        let along_z = across(grid.z, column, node, vec3(0u, 0u, 1u), base);
        var horizontal = vec4(0.0);
        if IS_3D {
            horizontal = across(grid.y, load_column(at, grid.row), node, vec3(0u, 1u, 0u), base);
            local = load_local(slot, at, node, here);
        }
        if holds(grid.x, node.x) { local.along_x = absorbed_along(level[at - 1u], here, level[at + 1u], node, base); }
        let sum = fma(vec4(local.horizontal), horizontal + local.along_x, along_z + local.of_potential);

        var change = local.courant * inject(sum, slot, wavefield, 0u, local.site);
        if wavefield == 1u { change = fma(coefficient(slot, grid.coefficient_count - 1u, node), incident, change); }
        incident = change;
        advance(slot, wavefield, 0u, node, local.earlier, here, change);
    }
}
