// Sources and receivers. The CPU twin is `wave::acoustic::cpu::points`.
//
// A site is a quad that a point touches. Each site gathers from its points, because DX12 has no atomic addition of
// floats. It does so once an interval, into a ring of samples from which the steps interpolate.
//
// In a VTI medium a quad has two sites, one after the other: of the vertical and of the horizontal stress.
//
// Invariant: while an interval's six samples are read, only the seventh is written. So tending the points needs no
// order with the step beside it.

#import shared/arguments
#import shared/fields
#import shared/tables

// The source samples and the recorded ones, as (slot, wavefield, interval, point).
@group(0) @binding(3) var<storage, read_write> panels: array<f32>;
@group(0) @binding(4) var<storage, read_write> ring: array<vec4<f32>>;

// The samples in a site's ring.
const RING = TAPS + 1u;

// Sample s lies at place (s + 2) % RING; `shifted` is s + 2.
fn ring_at(slot: u32, wavefield: u32, shifted: u32, site: u32) -> u32 {
    return ((slot * grid.wavefields + wavefield) * RING + shifted % RING) * now.sites + site;
}

// The number plus one of the site at a node, or zero if nothing is injected there.
fn site_at(slot: u32, node: vec3<u32>) -> u32 {
    let outline = outline_of(slot, now.direction);
    // A node before the box wraps round to one far beyond it.
    let inside = node - outline.first;
    if any(inside >= outline.extent) { return 0u; }
    return site_in(outline, inside);
}

// Adds the source term of a step on a component's stress, at what `site_at` gave.
fn inject(sum: vec4<f32>, slot: u32, wavefield: u32, component: u32, site: u32) -> vec4<f32> {
    if site == 0u { return sum; }
    var source = vec4(0.0);
    for (var tap = 0u; tap < TAPS; tap++) {
        let weight = interpolation_weight(tap);
        source = fma(vec4(weight), ring[ring_at(slot, wavefield, now.interval + tap, site - 1u + component)], source);
    }
    return sum + source;
}

// Four entries of a list. A thread takes so many at once, as each needs one load that waits for another.
struct Entries {
    indices: vec4<u32>,
    weights: mat4x4<f32>,
}

// The entries from `first` on. Those from `end` on repeat the last, without weight.
fn load_entries(list: List, first: u32, end: u32) -> Entries {
    let wanted = first + vec4(0u, 1u, 2u, 3u);
    let entry = min(wanted, vec4(end - 1u));
    let counts = select(vec4(0.0), vec4(1.0), wanted < vec4(end));
    return Entries(
        vec4(entry_index(list, entry.x), entry_index(list, entry.y), entry_index(list, entry.z), entry_index(list, entry.w)),
        mat4x4(
            entry_weights(list, entry.x),
            counts.y * entry_weights(list, entry.y),
            counts.z * entry_weights(list, entry.z),
            counts.w * entry_weights(list, entry.w),
        ),
    );
}

// Gathers one sample of the sources to a site.
fn gather(slot: u32, site: u32, shifted: u32) {
    let injected = point_set_of(slot, now.direction);
    let list = injected.by_site;
    if site >= injected.sites { return; }
    for (var wavefield = 0u; wavefield < now.wavefields; wavefield++) {
        var sum = vec4(0.0);
        if shifted >= 2u && shifted < grid.intervals + 2u {
            let panel = now.sources + slot * grid.wavefields * grid.intervals * now.points;
            let samples = panel + (wavefield * grid.intervals + shifted - 2u) * injected.points;
            let end = first_entry(list, site + 1u);
            for (var first = first_entry(list, site); first < end; first += 4u) {
                let entries = load_entries(list, first, end);
                let at = samples + entries.indices;
                sum += entries.weights * vec4(panels[at.x], panels[at.y], panels[at.z], panels[at.w]);
            }
        }
        ring[ring_at(slot, wavefield, shifted, site)] = sum;
    }
}

fn record(slot: u32, receiver: u32) {
    let receivers = point_set_of(slot, RECEIVERS);
    let count = receivers.points;
    let list = receivers.by_point;
    if receiver >= count { return; }
    let end = first_entry(list, receiver + 1u);
    for (var wavefield = 0u; wavefield < now.wavefields; wavefield++) {
        var sum = vec4(0.0);
        for (var first = first_entry(list, receiver); first < end; first += 4u) {
            let entries = load_entries(list, first, end);
            let at = level_of(slot, wavefield) + entries.indices;
            let weights = entries.weights;
            sum += (weights[0] * level[at.x] + weights[1] * level[at.y]) + (weights[2] * level[at.z] + weights[3] * level[at.w]);
        }
        let panel = now.recorded + slot * grid.wavefields * grid.intervals * now.receivers;
        panels[panel + (wavefield * grid.intervals + now.interval) * count + receiver] = (sum.x + sum.z) + (sum.y + sum.w);
    }
}

// One of the jobs at the start of an interval: a site gathers the sample that the next interval adds, or a receiver
// records. In a dispatch that primes, a site gathers all the samples of this interval instead.
fn tend_points(slot: u32, job: u32) {
    let priming = now.primes != 0u;
    if job < now.sites {
        let end = now.interval + TAPS + u32(!priming);
        for (var shifted = select(end - 1u, now.interval, priming); shifted < end; shifted++) {
            gather(slot, job, shifted);
        }
    } else if !priming && job - now.sites < now.receivers {
        record(slot, job - now.sites);
    }
}
