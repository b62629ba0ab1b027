//! A surface within the model, such as the sea floor or the ground: a depth under each column of the grid.

use spade::{DelaunayTriangulation, FloatTriangulation, HasPosition, Point2, Triangulation};

use super::geometry::Survey;
use super::placement::Placement;
use super::tables::{ModelSource, ModelSourceTable};
use crate::Result;
use crate::error::{refuse, require};
use crate::io::{Notes, Spreads};
use crate::survey::{Grid, Point, Shot, Surface};
use crate::wave::SourceKind;

/// The free surface of a configuration.
pub fn surface(
    source: &ModelSource,
    grid: &Grid,
    survey: &Survey,
    kind: SourceKind,
    notes: &mut Notes,
) -> Result<Surface> {
    let depths = match source {
        ModelSource::Stations(_) => through(&stations(&survey.shots, kind, grid), grid, Between::Planes)?,
        source => depths(source, grid, &survey.placement, Between::Planes, notes)?,
    };
    Surface::new(*grid, depths)
}

/// Shots whose receivers have been `moved` sideways, with each as far under the surface as it was before.
pub fn following(surface: &Surface, before: &[Shot], moved: &[Shot]) -> Vec<Shot> {
    let mut spreads = Spreads::default();
    let follow = |(from, to): (Point, Point)| Point { z: to.z + surface.depth_at(to) - surface.depth_at(from), ..to };
    let shot = |(before, moved): (&Shot, &Shot)| {
        Shot::new(moved.source(), spreads.share(&Vec::from_iter(before.receivers().zip(moved.receivers()).map(follow))))
    };
    before.iter().zip(moved).map(shot).collect()
}

/// What lies between the points of a table in 3D.
#[derive(Clone, Copy, PartialEq)]
pub enum Between {
    /// The depth of the nearest.
    Steps,
    /// The planes of their Delaunay triangles.
    Planes,
}

/// The stations that stand on the ground: the highest at each place. Only sources of force count, as others are buried.
fn stations(shots: &[Shot], kind: SourceKind, grid: &Grid) -> Vec<Point> {
    let mut stations: Vec<Point> =
        shots.chunk_by(Shot::has_receivers_of).flat_map(|alike| alike[0].receivers()).collect();
    stations.extend(shots.iter().map(Shot::source).filter(|_| kind == SourceKind::ForceZ));
    let place = |point: &Point| [point.x, point.y].map(|position| (100.0 * position / grid.x().spacing).round() as i64);
    stations.sort_by(|a, b| place(a).cmp(&place(b)).then(a.z.total_cmp(&b.z)));
    stations.dedup_by_key(|point| place(point));
    stations
}

/// The depth under each column. A table's points may be map coordinates, like those of the survey.
pub fn depths(
    source: &ModelSource,
    grid: &Grid,
    placement: &Placement,
    between: Between,
    notes: &mut Notes,
) -> Result<Vec<f64>> {
    let columns = grid.points().take(grid.nodes() / grid.z().nodes);
    let mut is_on_map = false;
    let depths: Vec<f64> = match source.table() {
        Some(ModelSourceTable { value: Some(depth), file: None, unit: None, .. }) => columns.map(|_| *depth).collect(),
        Some(ModelSourceTable { file: Some(source), unit: None, variable, .. }) => {
            if let Some((shape, depths)) = source.array(variable.as_deref(), notes)? {
                let [x, y, _] = grid.shape();
                require!(
                    shape != [x, y] || x == y || y == 1,
                    "{} has the shape ({x}, {y}), but the grid's columns are indexed (y, x); transpose it",
                    source.path.display()
                );
                let count = depths.len();
                require!(
                    count == columns.count(),
                    "{} has {count} depths; give one for each column of {grid}",
                    source.path.display()
                );
                depths.into_iter().map(f64::from).collect()
            } else {
                let points = source.points(grid.is_3d(), notes)?;
                is_on_map = points.iter().any(|point| point.y != 0.0);
                through(&placement.table(&points), grid, between)?
            }
        }
        _ => refuse!("give a depth in metres, or a file: a table of x, (y,) z or a .npy with a depth for each column"),
    };
    require!(depths.iter().all(|depth| depth.is_finite()), "a depth is not finite");
    placement.require_place("a surface", || !is_on_map && depths.iter().any(|&depth| depth != depths[0]), notes);
    Ok(depths)
}

/// A pick as a corner of triangles.
struct Corner(Point);

impl HasPosition for Corner {
    type Scalar = f64;

    fn position(&self) -> Point2<f64> {
        Point2::new(self.0.x, self.0.y)
    }
}

/// The depth under each column from scattered picks. Beyond them it is that of the nearest place between them.
fn through(picks: &[Point], grid: &Grid, between: Between) -> Result<Vec<f64>> {
    let columns = grid.points().take(grid.nodes() / grid.z().nodes);
    let mut picks = picks.to_vec();
    picks.sort_by(|a, b| a.x.total_cmp(&b.x));
    if !grid.is_3d() {
        return Ok(columns.map(|column| interpolate(&picks, column.x)).collect());
    }
    let Ok(triangles) = DelaunayTriangulation::<Corner>::bulk_load(picks.iter().copied().map(Corner).collect()) else {
        refuse!("a position is not finite, or is out of range");
    };
    if between == Between::Steps || triangles.num_vertices() < 2 {
        // Of picks that are equally near, the westernmost counts, and then the southernmost.
        let nearest = |column: Point| {
            let place = Point2::new(column.x, column.y);
            let found = triangles.nearest_neighbor(place)?.data().0;
            let near = triangles.get_vertices_in_circle(place, (1.0 + 1e-9) * found.offset(column).powi(2));
            let rank = |pick: &Point| (pick.offset(column), pick.x, pick.y);
            let ties = near.map(|vertex| vertex.data().0).chain([found]);
            ties.min_by(|a, b| rank(a).partial_cmp(&rank(b)).unwrap_or(std::cmp::Ordering::Equal))
        };
        return Ok(columns.map(|column| nearest(column).map_or(f64::NAN, |pick| pick.z)).collect());
    }
    let planes = triangles.barycentric();
    let rim: Vec<[Point; 2]> =
        triangles.convex_hull().map(|edge| edge.vertices().map(|vertex| vertex.data().0)).collect();
    let beyond = |column: Point| {
        let foot = |&[a, b]: &[Point; 2]| {
            let along = ((column.x - a.x) * (b.x - a.x) + (column.y - a.y) * (b.y - a.y)) / a.offset(b).powi(2);
            let share = along.clamp(0.0, 1.0);
            Point::new(a.x + share * (b.x - a.x), a.y + share * (b.y - a.y), a.z + share * (b.z - a.z))
        };
        rim.iter()
            .map(foot)
            .min_by(|a, b| a.offset(column).total_cmp(&b.offset(column)))
            .map_or(picks[0].z, |foot| foot.z)
    };
    let depth = |column: Point| planes.interpolate(|vertex| vertex.data().0.z, Point2::new(column.x, column.y));
    Ok(columns.map(|column| depth(column).unwrap_or_else(|| beyond(column))).collect())
}

/// The depth at an x: linear between picks that are sorted by x, and level beyond them.
fn interpolate(picks: &[Point], x: f64) -> f64 {
    let next = picks.partition_point(|pick| pick.x < x);
    match (next.checked_sub(1).map(|before| &picks[before]), picks.get(next)) {
        (Some(a), Some(b)) => a.z + (b.z - a.z) * (x - a.x) / (b.x - a.x),
        (before, after) => before.or(after).map_or(f64::NAN, |pick| pick.z),
    }
}
