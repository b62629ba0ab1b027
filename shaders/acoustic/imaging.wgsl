// The imaging condition, at the end of a step. The CPU twin is `wave::acoustic::cpu::imaging`.
//
//     correlation  += Δu Δq        for the time differences Δ of the forward and the adjoint wavefield
//     illumination += Δu Δu
//
// `wave::equation::scheme` lists the further products that the gradients by Q and by density need. Only variants that image
// OTHER_PROPERTIES have them.

#import variant
#import shared/arguments
#import shared/fields
#import shared/frames
#import shared/points
#import shared/tables
#import acoustic/relaxation

// The CPML's damping along y and along z.
fn dampings_across(node: vec3<u32>) -> vec2<f32> {
    var dampings = vec2(0.0, profile(grid.z, node.z).damping);
    if IS_3D { dampings.x = profile(grid.y, node.y).damping; }
    return dampings;
}

fn image(slot: u32, wavefield: u32, component: u32, node: vec3<u32>, next: vec4<f32>, here: vec4<f32>) {
    let cell = cell_of(node);
    // In the CPML, the exact gradient needs the damping of each axis once. The forward wavefield takes the greatest
    // of them, and the adjoint one the others.
    let of_x = profile_along_x(node.x).damping;
    let others = dampings_across(node);
    let greatest = max(of_x, vec4(max(others.x, others.y)));
    let images_losses = OTHER_PROPERTIES && ATTENUATES && grid.images_losses != 0u;

    if IMAGING == KEEP {
        if wavefield >= now.keep { return; }
        var value = fma(greatest, next, next - here);
        if ATTENUATES {
            let relaxed = relaxed_part(slot, wavefield, component, node, next, here, greatest);
            value = fma(tau(slot, node), relaxed, value);
            if images_losses { keep(slot, wavefield, COMPONENTS + component, cell, relaxed); }
        }
        if wavefield == 0u && component == 0u { sums[slot * grid.size + cell] += value * value; }
        keep(slot, wavefield, component, cell, value);
    } else {
        let partner = WAVEFIELDS - 1u - wavefield;
        let adjoint = fma(of_x + (others.x + others.y) - greatest, next, next - here);
        sums[product_at(slot, component, cell)] += kept(slot, partner, component, cell) * adjoint;
        if images_losses {
            sums[product_at(slot, COMPONENTS + component, cell)] += kept(slot, partner, COMPONENTS + component, cell) * adjoint;
        }
    }
}

// The products for the gradient by density, of a component's stress. They follow all others.
fn image_stress(slot: u32, component: u32, node: vec3<u32>, next: vec4<f32>, here: vec4<f32>) {
    if !OTHER_PROPERTIES || !HAS_POTENTIAL || grid.wavelet == 0u { return; }
    let cell = cell_of(node);
    let first = (1u + grid.images_losses) * COMPONENTS + component;
    if IMAGING == KEEP {
        keep(slot, 0u, first, cell, next);
        return;
    }
    let forward = kept(slot, 0u, first, cell);
    let others = dampings_across(node);
    let damping = profile_along_x(node.x).damping + (others.x + others.y);
    let integral = product_at(slot, first + 3u * COMPONENTS, cell);
    sums[product_at(slot, first, cell)] += forward * fma(damping * f32(grid.substeps), sums[integral] + 0.5 * here, here);
    sums[integral] += here;
    sums[product_at(slot, first + COMPONENTS, cell)] += forward * inject(vec4(0.0), slot, 0u, component, site_at(slot, node));
    let wavelet = wavelet_sample(grid.intervals - 2u - now.interval);
    sums[product_at(slot, first + 2u * COMPONENTS, cell)] += wavelet * next;
}
