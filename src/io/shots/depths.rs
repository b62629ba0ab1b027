//! Which trace headers give the depths of sources and receivers.

use crate::io::notes::Notes;
use crate::io::segy::{Depths, HeaderOptions};

/// What the three headers hold throughout a survey.
pub struct Heights {
    /// Whether any source has an `sdepth`.
    pub is_buried: bool,
    /// Whether every source's `selev` is minus its `sdepth`. Some writers state one depth so, twice.
    pub is_stated_twice: bool,
    /// The least and the greatest `selev` and `gelev`.
    pub selev: [f64; 2],
    pub gelev: [f64; 2],
}

/// What the three headers are multiplied by to give depths.
#[derive(Debug, Clone, Copy, Default)]
pub struct Signs {
    pub sdepth: f64,
    pub selev: f64,
    pub gelev: f64,
}

impl Heights {
    /// The signs by the standard, or as the options say. `notes` hear of them.
    pub fn signs(&self, options: &HeaderOptions, notes: &mut Notes) -> Signs {
        let &Self { is_buried, is_stated_twice, selev, gelev } = self;
        let is_free = options.depths.is_none() && options.source_depth.is_none() && options.receiver_depth.is_none();
        // The ground cannot be level at two heights at once. Elevations that vary may be topography.
        let is_level = |[low, high]: [f64; 2]| low == high && low > 0.0;
        let look_like_depths = is_free && !is_buried && is_level(selev) && is_level(gelev) && selev != gelev;
        let are_depths = look_like_depths || options.depths == Some(Depths::PositiveElevations);
        let (depth, elevation, source) = match (are_depths, is_buried) {
            _ if options.source_depth.is_some() => (1.0, 0.0, "as [data.headers] says"),
            (true, false) => (0.0, 1.0, "selev"),
            (true, true) => (1.0, 0.0, "sdepth"),
            _ if is_stated_twice || selev == [0.0; 2] => (1.0, 0.0, "sdepth"),
            (false, false) => (0.0, -1.0, "-selev"),
            (false, true) => (1.0, -1.0, "sdepth - selev"),
        };
        let (sign, receiver) = match are_depths {
            _ if options.receiver_depth.is_some() => (1.0, "as [data.headers] says"),
            true => (1.0, "gelev"),
            false => (-1.0, "-gelev"),
        };
        let mut advice = "";
        if look_like_depths {
            notes.doubt(
                "selev and gelev are two positive constants, which may be depths; set data.headers.depths to \
                 \"positive-elevations\" if they are, or to \"standard\" if they are heights",
            );
        } else if is_free && gelev[1] > 0.0 {
            advice = "; receivers lie above z = 0, so if the elevations are depths, set depths = \"positive-elevations\" in \
                      [data.headers]";
        }
        notes.tell(format!("source depth is {source} and receiver depth is {receiver}{advice}"));
        Signs { sdepth: depth, selev: elevation, gelev: sign }
    }
}
