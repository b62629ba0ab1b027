//! Settings from the data: the observed traces are looked at, and every setting that the user left open is chosen.
//!
//! Only `reach` propagates waves. Nothing assumes a scale: frequencies follow from the spectra, lengths from the grid.

mod advice;
mod bands;
mod effort;
mod hum;
mod land;
mod noise;
mod picks;
mod reach;
mod sample;
mod tuned;
mod tuner;

pub use tuned::Tuned;
