// The tables of a batch. They share one buffer, as a shader may bind only eight, and no other file reads that buffer.
// `wave::gpu::batch` lays them out, and `wave::gpu::point_sets` the sets of points.

#import shared/arguments

@group(0) @binding(2) var<storage, read> tables: array<vec4<u32>>;

// The source samples that a step interpolates.
const TAPS = 6u;

fn word(i: u32) -> u32 {
    return tables[i / 4u][i % 4u];
}

fn floats(i: u32) -> vec4<f32> {
    return bitcast<vec4<f32>>(tables[i]);
}

// The absorbing layer at a quad of nodes along x.
struct ProfileAlongX {
    zeta_decay: vec4<f32>,
    damping: vec4<f32>,
    psi_decay: vec4<f32>,
    // Of the two nodes before the quad, and of the one after it.
    outer_psi_decay: vec4<f32>,
}

fn profile_along_x(quad: u32) -> ProfileAlongX {
    let at = grid.x.profile + 4u * quad;
    return ProfileAlongX(floats(at), floats(at + 1u), floats(at + 2u), floats(at + 3u));
}

// The absorbing layer at a node along y or z, and the stretch of a row; see `wave::grid::stretch`.
struct Profile {
    zeta_decay: f32,
    damping: f32,
    // J², the factor on a row's horizontal terms.
    horizontal: f32,
    potential: f32,
}

fn profile(cpml: Cpml, i: u32) -> Profile {
    let quad = floats(cpml.profile + 2u * i);
    return Profile(quad.x, quad.y, quad.z, quad.w);
}

// The decay of ψ from two nodes before a node to one after it.
fn psi_decays(cpml: Cpml, i: u32) -> vec4<f32> {
    return floats(cpml.profile + 2u * i + 1u);
}

// The weight of one of the source samples in this step.
fn interpolation_weight(tap: u32) -> f32 {
    return bitcast<f32>(word(grid.interpolation + now.substep * TAPS + tap));
}

// The weight of a term of the running transform in this frame, for keeping it or for correlating it.
fn transform_weight(term: u32, correlates: bool) -> f32 {
    let interval = now.frame + select(0u, grid.intervals, correlates);
    return bitcast<f32>(word(grid.transform + interval * grid.terms + term));
}

fn wavelet_sample(interval: u32) -> f32 {
    return bitcast<f32>(word(grid.wavelet + interval));
}

// The intervals in which a tile of a slot matters.
struct Period {
    first: u32,
    end: u32,
}

fn period_of(slot: u32, tile: vec3<u32>) -> Period {
    let at = now.periods + 2u * (slot * grid.tiles + (tile.z * grid.tiles_y + tile.y) * grid.tiles_x + tile.x);
    return Period(word(at), word(at + 1u));
}

// The sources are a shot's end 0, and the receivers its end 1. A wavefield is injected at the end that has the number
// of its direction.
const RECEIVERS = 1u;

// The box around the sites of a slot's sources or receivers.
struct Outline {
    first: vec3<u32>,
    // Where the map of the box lies, in words.
    map: u32,
    extent: vec3<u32>,
    // Where the set of points begins.
    start: u32,
}

fn outline_of(slot: u32, end: u32) -> Outline {
    let at = now.slots + 4u * slot + 2u * end;
    let first = tables[at];
    let second = tables[at + 1u];
    return Outline(first.xyz, first.w, second.xyz, second.w);
}

// The number plus one of the site at a node, counted from the first node of the box; zero if there is none.
fn site_in(outline: Outline, node: vec3<u32>) -> u32 {
    return word(outline.map + (node.z * outline.extent.y + node.y) * outline.extent.x + node.x);
}

// The entries of each point, or of each site. An entry has the index of the other, and its weights on a quad.
struct List {
    // Where each member's first entry is listed, and where the indices lie, in words.
    starts: u32,
    indices: u32,
    // Where the weights lie, in quads.
    weights: u32,
}

struct PointSet {
    points: u32,
    sites: u32,
    by_point: List,
    by_site: List,
}

fn list_of(start: u32, quad: u32) -> List {
    let offsets = tables[start + quad];
    return List(offsets.x + 4u * start, offsets.y + 4u * start, offsets.z + start);
}

fn point_set_of(slot: u32, end: u32) -> PointSet {
    let start = outline_of(slot, end).start;
    let counts = tables[start];
    return PointSet(counts.x, counts.y, list_of(start, 1u), list_of(start, 2u));
}

// A member's entries end where those of the next one begin.
fn first_entry(list: List, member: u32) -> u32 {
    return word(list.starts + member);
}

fn entry_index(list: List, entry: u32) -> u32 {
    return word(list.indices + entry);
}

fn entry_weights(list: List, entry: u32) -> vec4<f32> {
    return floats(list.weights + entry);
}
