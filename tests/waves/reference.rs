//! Full-waveform inversion's gradient in plain loops, to read beside docs/method.md. It uses nothing of wavefit.
//!
//! ```text
//! m ∂²u/∂t² = Δu − Q u + f          m = 1/c²,   u = a p,   a = ρ^-½,   Q = Δa / a
//! ```
//!
//! The SIMD and the WGSL kernels are tested against it. It has none of their means to be fast: it steps every cell in
//! double precision, takes steps so short that their error does not matter, and keeps the whole wavefield.

/// The weights of the eighth-order second derivative: the centre's, then the neighbours' at distances 1 to 4.
const SECOND_DERIVATIVE: [f64; 5] = [-205.0 / 72.0, 8.0 / 5.0, -1.0 / 5.0, 8.0 / 315.0, -1.0 / 560.0];
/// The nodes at each edge that the stencil cannot update. They stay zero.
pub const HALO: usize = 4;
/// The cells of each absorbing layer, which lies inside the halo.
pub const CPML_CELLS: usize = 10;
/// What such a layer would reflect if it were continuous.
const CPML_REFLECTION: f64 = 1e-9;

/// A model with its absorbing layers and its halo, on cubic cells. The first axis is the fastest, and the last is depth.
pub struct Earth {
    /// The nodes along two or three axes.
    pub shape: Vec<usize>,
    /// In metres.
    pub spacing: f64,
    /// In m/s, for each node.
    pub velocity: Vec<f64>,
    /// In any unit, for each node.
    pub density: Vec<f64>,
    /// Whether the pressure is zero on the first row below the halo, in place of an absorbing layer there.
    pub free_surface: bool,
    /// In seconds. The CFL condition asks for less than about `0.45 spacing / velocity`.
    pub time_step: f64,
}

/// A function of time at one node.
pub struct Trace {
    pub node: usize,
    pub samples: Vec<f64>,
}

impl Earth {
    /// The distance between neighbours along an axis, in the arrays.
    fn stride(&self, axis: usize) -> usize {
        self.shape[..axis].iter().product()
    }

    fn coordinate(&self, node: usize, axis: usize) -> usize {
        node / self.stride(axis) % self.shape[axis]
    }

    /// The nodes that are updated: all but the halo, and but a free surface.
    fn interior(&self) -> Vec<usize> {
        let depth = self.shape.len() - 1;
        let first = |axis: usize| HALO + usize::from(axis == depth && self.free_surface);
        let inside =
            |node: usize, axis: usize| (first(axis)..self.shape[axis] - HALO).contains(&self.coordinate(node, axis));
        (0..self.velocity.len()).filter(|&node| (0..=depth).all(|axis| inside(node, axis))).collect()
    }

    /// The CPML's decay over one step, `shift` cells after a node along an axis. It is 1 outside the layers.
    fn decay(&self, node: usize, axis: usize, shift: f64) -> f64 {
        let position = self.coordinate(node, axis) as f64 + shift;
        let inner_edge = (HALO + CPML_CELLS) as f64;
        let is_surface = self.free_surface && axis == self.shape.len() - 1;
        let in_first = if is_surface { 0.0 } else { inner_edge - position };
        let in_last = position - ((self.shape[axis] - 1) as f64 - inner_edge);
        let depth = in_first.max(in_last).max(0.0) / CPML_CELLS as f64;
        let peak = -1.5 * CPML_REFLECTION.ln() * self.velocity[0] / (CPML_CELLS as f64 * self.spacing);
        (-peak * depth * depth * self.time_step).exp()
    }

    /// The second derivative of a field at a node, along the axis with this stride.
    fn second_derivative(&self, field: &[f64], node: usize, stride: usize) -> f64 {
        let mut sum = SECOND_DERIVATIVE[0] * field[node];
        for distance in 1..=HALO {
            sum += SECOND_DERIVATIVE[distance] * (field[node - distance * stride] + field[node + distance * stride]);
        }
        sum / self.spacing.powi(2)
    }

    /// The first derivative of a field half a cell after a node, to fourth order.
    fn first_derivative(&self, field: &[f64], node: usize, stride: usize) -> f64 {
        let near = field[node + stride] - field[node];
        let far = field[node + 2 * stride] - field[node - stride];
        (9.0 / 8.0 * near - far / 24.0) / self.spacing
    }

    /// Solves the wave equation from rest, with these terms `f`. `visit` sees `u` at the start of each step.
    fn propagate(&self, sources: &[Trace], mut visit: impl FnMut(usize, &[f64])) {
        let (interior, size) = (self.interior(), self.velocity.len());
        let axes = 0..self.shape.len();
        let a: Vec<f64> = self.density.iter().map(|density| density.powf(-0.5)).collect();
        let laplacian_of_a =
            |node| axes.clone().map(|axis| self.second_derivative(&a, node, self.stride(axis))).sum::<f64>();
        let potential: Vec<f64> = interior.iter().map(|&node| laplacian_of_a(node) / a[node]).collect();
        let decays = |axis, shift| interior.iter().map(|&node| self.decay(node, axis, shift)).collect::<Vec<f64>>();
        let psi_decay: Vec<_> = axes.clone().map(|axis| decays(axis, 0.5)).collect();
        let zeta_decay: Vec<_> = axes.clone().map(|axis| decays(axis, 0.0)).collect();

        let (mut before, mut now) = (vec![0.0; size], vec![0.0; size]);
        // The CPML's memory variables along each axis. ψ lies half a cell after its node.
        let (mut psi, mut zeta) = (vec![vec![0.0; size]; axes.len()], vec![vec![0.0; size]; axes.len()]);
        for step in 0..sources[0].samples.len() {
            visit(step, &now);
            let mut right_side = vec![0.0; size];
            for axis in axes.clone() {
                let (stride, psi, zeta) = (self.stride(axis), &mut psi[axis], &mut zeta[axis]);
                for (&node, &b) in interior.iter().zip(&psi_decay[axis]) {
                    psi[node] = b * psi[node] + (b - 1.0) * self.first_derivative(&now, node, stride);
                }
                for (&node, &b) in interior.iter().zip(&zeta_decay[axis]) {
                    let stretched =
                        self.second_derivative(&now, node, stride) + self.first_derivative(psi, node - stride, stride);
                    zeta[node] = b * zeta[node] + (b - 1.0) * stretched;
                    right_side[node] += stretched + zeta[node];
                }
            }
            for source in sources {
                right_side[source.node] += source.samples[step];
            }
            // Leapfrog. The next level takes the place of the one before.
            for (&node, &q) in interior.iter().zip(&potential) {
                let acceleration = self.velocity[node].powi(2) * (right_side[node] - q * now[node]);
                before[node] = 2.0 * now[node] - before[node] + self.time_step.powi(2) * acceleration;
            }
            std::mem::swap(&mut before, &mut now);
            // Above a free surface, the wavefield is the negative of its mirror image.
            let row = self.stride(axes.len() - 1);
            for node in (0..HALO * row).filter(|_| self.free_surface) {
                now[node] = -now[node + 2 * (HALO - node / row) * row];
            }
        }
    }

    /// Forward modelling: the pressure at the receivers, and `u` at the `kept` nodes for each step.
    pub fn forward(&self, wavelet: &Trace, receivers: &[usize], kept: &[usize]) -> (Vec<Trace>, Vec<Vec<f64>>) {
        let cell_volume = self.spacing.powi(self.shape.len() as i32);
        let strength = self.density[wavelet.node].powf(-0.5) / cell_volume;
        let source = Trace { node: wavelet.node, samples: wavelet.samples.iter().map(|w| w * strength).collect() };
        let mut traces: Vec<Trace> = receivers.iter().map(|&node| Trace { node, samples: Vec::new() }).collect();
        let mut wavefield = Vec::new();
        self.propagate(&[source], |_, u| {
            for trace in &mut traces {
                trace.samples.push(u[trace.node] * self.density[trace.node].sqrt());
            }
            wavefield.push(kept.iter().map(|&node| u[node]).collect());
        });
        (traces, wavefield)
    }

    /// The misfit `X = ‖p − d‖² / (2 ‖d‖²)`, and its gradient by the velocity of the `kept` nodes.
    pub fn gradient(&self, wavelet: &Trace, observed: &[Trace], kept: &[usize]) -> (f64, Vec<f64>) {
        let receivers: Vec<usize> = observed.iter().map(|trace| trace.node).collect();
        let (modelled, u) = self.forward(wavelet, &receivers, kept);
        let energy: f64 = observed.iter().flat_map(|trace| &trace.samples).map(|d| d * d).sum();

        // The adjoint source is ∂X/∂u: the residual at the receivers, in reversed time.
        let mut misfit = 0.0;
        let mut adjoint_sources = Vec::new();
        for (modelled, observed) in modelled.iter().zip(observed) {
            let residual: Vec<f64> = modelled.samples.iter().zip(&observed.samples).map(|(p, d)| p - d).collect();
            misfit += 0.5 * residual.iter().map(|r| r * r).sum::<f64>() / energy;
            let strength = self.density[observed.node].sqrt() / energy;
            adjoint_sources
                .push(Trace { node: observed.node, samples: residual.iter().rev().map(|r| r * strength).collect() });
        }

        // The adjoint state q obeys the same equation. The imaging condition is ∂X/∂m = −Σ q ∂²u/∂t², summed over time.
        let mut gradient = vec![0.0; kept.len()];
        self.propagate(&adjoint_sources, |reversed_step, q| {
            let step = u.len() - 1 - reversed_step;
            for (i, &node) in kept.iter().enumerate().filter(|_| step > 0 && reversed_step > 0) {
                let acceleration = (u[step + 1][i] - 2.0 * u[step][i] + u[step - 1][i]) / self.time_step.powi(2);
                // The chain rule, with ∂m/∂c = −2 / c³.
                gradient[i] += -q[node] * acceleration * (-2.0 / self.velocity[node].powi(3));
            }
        });
        (misfit, gradient)
    }
}
