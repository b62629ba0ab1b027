//! The acoustic family: constant or variable density, with attenuation and VTI as options.
//!
//! `equation` says what is solved, and gives its coefficients and its gradients. The step itself is in `cpu/step.rs`, and in
//! `shaders/acoustic/step.wgsl`, which `gpu` dispatches.

mod anisotropy;
mod attenuation;
pub mod cpu;
mod density;
mod equation;
pub mod gpu;
mod relaxation;
mod simulation;
mod stress_mix;
