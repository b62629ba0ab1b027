//! Relaxation mechanisms as the kernels take them.

/// One mechanism as the kernels use it.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct MechanismStep {
    /// `b`
    pub gain: f32,
    /// `2 w b`
    pub loss: f32,
    /// `w`
    pub weight: f32,
    /// `w (1 − 1/h) / 2`. With it, `y` gives the low-passed `u` itself, which the image needs in the CPML.
    pub integral: f32,
}

/// All mechanisms as the kernels use them.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Relaxation {
    pub steps: [MechanismStep; MOST_MECHANISMS],
    pub count: usize,
}

impl Relaxation {
    /// Each of them. There are none without attenuation.
    pub fn mechanisms(&self) -> &[MechanismStep] {
        &self.steps[..self.count]
    }

    /// `B`
    pub fn instant(&self) -> f32 {
        self.mechanisms().iter().map(|mechanism| 0.5 * mechanism.loss).sum()
    }

    /// `Σ w`
    pub fn total_weight(&self) -> f32 {
        self.mechanisms().iter().map(|mechanism| mechanism.weight).sum()
    }
}

/// The most mechanisms. Four hold Q within a per cent over two decades.
pub const MOST_MECHANISMS: usize = 4;
