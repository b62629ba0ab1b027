//! One axis of a model's file.

/// One axis of a file.
#[derive(Debug, Clone, Copy)]
pub struct Dimension {
    pub nodes: usize,
    /// Positive.
    pub spacing: Option<f64>,
    /// The coordinate of the first node in the file.
    pub origin: Option<f64>,
    /// Whether the coordinate falls from node to node.
    pub descends: bool,
}

impl Dimension {
    pub fn bare(nodes: usize) -> Self {
        Self { nodes, spacing: None, origin: None, descends: false }
    }

    /// The same nodes in the order of rising coordinates.
    pub(super) fn rising(self) -> Self {
        let length = self.spacing.map(|spacing| if self.descends { spacing * (self.nodes - 1) as f64 } else { 0.0 });
        let origin =
            if self.descends { self.origin.zip(length).map(|(first, length)| first - length) } else { self.origin };
        Self { origin, descends: false, ..self }
    }
}
