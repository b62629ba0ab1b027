//! The names of results.

use crate::survey::Property;

/// The name of the file with a property's model after a band.
pub fn band_name(property: Property, band: usize) -> String {
    format!("{property}-band-{}.npy", band + 1)
}
