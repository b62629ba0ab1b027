//! A surface within the model, such as the sea floor or the ground: a depth under each column of the grid.

use spade::{DelaunayTriangulation, FloatTriangulation, HasPosition, Point2, Triangulation};

use super::geometry::Survey;
use super::placement::Placement;
use super::tables::{ModelSource, ModelSourceTable};
use crate::Result;
use crate::error::{refuse, require};
use crate::io::{self, Format, Notes};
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
    let depths: Vec<f64> = match source.table() {
        Some(ModelSourceTable { value: Some(depth), file: None, unit: None, .. }) => columns.map(|_| *depth).collect(),
        Some(ModelSourceTable { file: Some(path), unit: None, variable, .. }) => {
            if matches!(Format::detect(path)?, Format::Npy | Format::Container(_)) {
                let (shape, depths) = io::read_array(path, variable.as_deref(), notes)?;
                let [x, y, _] = grid.shape();
                require!(
                    shape != [x, y] || x == y || y == 1,
                    "{} has the shape ({x}, {y}), but the grid's columns are indexed (y, x); transpose it",
                    path.display()
                );
                let count = depths.len();
                require!(
                    count == columns.count(),
                    "{} has {count} depths; give one for each column of {grid}",
                    path.display()
                );
                depths.into_iter().map(f64::from).collect()
            } else {
                through(&placement.table(&io::read_points(path, grid.is_3d())?), grid, between)?
            }
        }
        _ => refuse!("give a depth in metres, or a file: a table of x, (y,) z or a .npy with a depth for each column"),
    };
    require!(depths.iter().all(|depth| depth.is_finite()), "a depth is not finite");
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
    if !grid.is_3d() || between == Between::Steps || picks.len() < 2 {
        let mut picks = picks.to_vec();
        picks.sort_by(|a, b| a.x.total_cmp(&b.x));
        return Ok(columns.map(|column| interpolate(&picks, column, grid.is_3d())).collect());
    }
    let Ok(triangles) = DelaunayTriangulation::<Corner>::bulk_load(picks.iter().copied().map(Corner).collect()) else {
        refuse!("a position is not finite, or is out of range");
    };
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

/// The depth at a column: linear between picks along a line, and the nearest pick's in 3D.
fn interpolate(picks: &[Point], column: Point, solid: bool) -> f64 {
    let next = picks.partition_point(|pick| pick.x < column.x);
    match (next.checked_sub(1).map(|before| picks[before]), picks.get(next)) {
        (Some(a), Some(b)) if !solid => a.z + (b.z - a.z) * (column.x - a.x) / (b.x - a.x),
        _ => picks.iter().min_by(|a, b| a.offset(column).total_cmp(&b.offset(column))).map_or(f64::NAN, |pick| pick.z),
    }
}
