// One time step of a VTI medium at one quad. The CPU twin is `wave::acoustic::cpu::vti`, and `wave::acoustic::anisotropy` has the equations.
//
//     q_next = 2 q − q_before + C (n H p + Z q)        w_next = 2 w − w_before + C H p        p_next = n q_next + χ w_next

#import variant
#import shared/arguments
#import shared/fields
#import shared/cpml
#import shared/points
#import shared/tables
#import acoustic/imaging
#import acoustic/step

// H p, less its potential, plus its source.
fn horizontal_force(slot: u32, wavefield: u32, node: vec3<u32>, site: u32) -> vec4<f32> {
    let at = level_of(slot, wavefield) + HORIZONTAL_STRESS * grid.size + cell_of(node);
    let base = (slot * grid.wavefields + wavefield) * grid.memory;
    let here = level[at];
    var sum: vec4<f32>;
    if holds(grid.x, node.x) {
        sum = absorbed_along(level[at - 1u], here, level[at + 1u], node, base);
    } else {
        sum = second_derivative(grid.x, shifts(level[at - 1u], here, level[at + 1u]));
    }
    if IS_3D { sum += across(grid.y, load_column(at, grid.row), node, vec3(0u, 1u, 0u), base); }
    sum *= profile(grid.z, node.z).horizontal;
    if HAS_POTENTIAL { sum = fma(-coefficient(slot, 2u, node), here, sum); }
    return inject(sum, slot, wavefield, 1u, site);
}

// Z q, less its potential, plus its source.
fn vertical_force(slot: u32, wavefield: u32, node: vec3<u32>, site: u32) -> vec4<f32> {
    let column = load_column(level_of(slot, wavefield) + cell_of(node), grid.plane);
    var sum = across(grid.z, column, node, vec3(0u, 0u, 1u), (slot * grid.wavefields + wavefield) * grid.memory);
    sum = fma(vec4(-profile(grid.z, node.z).potential), column[4], sum);
    if HAS_POTENTIAL { sum = fma(-coefficient(slot, 1u, node), column[4], sum); }
    return inject(sum, slot, wavefield, 0u, site);
}

// Steps all wavefields at a quad. Each component of the first scatters into the same of the second.
fn step_anisotropic(slot: u32, node: vec3<u32>) {
    let thomsen = 1u + 2u * u32(HAS_POTENTIAL) + u32(ATTENUATES);
    let site = site_at(slot, node);
    var incident_q = vec4(0.0);
    var incident_w = vec4(0.0);
    for (var wavefield = 0u; wavefield < select(1u, now.wavefields, WAVEFIELDS == 2u); wavefield++) {
        let horizontal = horizontal_force(slot, wavefield, node, site);
        let vertical = vertical_force(slot, wavefield, node, site);
        let courant = coefficient(slot, 0u, node);
        let ratio = coefficient(slot, thomsen, node);
        var change_q = courant * fma(ratio, horizontal, vertical);
        var change_w = courant * horizontal;
        if wavefield == 1u {
            let scatterer = coefficient(slot, grid.coefficient_count - 1u, node);
            change_q = fma(scatterer, incident_q, change_q);
            change_w = fma(scatterer, incident_w, change_w);
        }
        incident_q = change_q;
        incident_w = change_w;

        // Both components are loaded before either is stored.
        let at = level_of(slot, wavefield) + cell_of(node);
        let anellipticity = coefficient(slot, thomsen + 1u, node);
        let earlier_w = other_level[at + grid.size];
        let here_w = level[at + grid.size];
        let q = advance(slot, wavefield, 0u, node, other_level[at], level[at], change_q);
        let w = advance(slot, wavefield, 1u, node, earlier_w, here_w, change_w);
        let p = fma(anellipticity, w, ratio * q);
        let stress = at + HORIZONTAL_STRESS * grid.size;
        other_level[stress] = p;
        if IMAGING != PLAIN { image_stress(slot, 1u, node, p, level[stress]); }
    }
}
