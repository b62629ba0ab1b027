//! Numbers that stay on a GPU, and the short programs that work on them: the Rust side of `shaders/arrays/program.wgsl`.
//!
//! Reading each dot product back instead makes an inversion wait for the device about nine times as often.

use std::any::Any;
use std::sync::{Arc, Mutex};

use bytemuck::{Pod, Zeroable};

use super::context::Gpu;
use super::kernel::{Binding, Shader, constants};
use super::recorder::Recorder;
use super::scalar_places::{PLACES, Places};
use super::source::with_imports;
use super::stream::{BLOCK_BYTES, Launch};
use crate::linalg::{Arithmetic, Deferred, Scalar};
use crate::sync::lock;

/// The instructions that fit into a block of arguments.
pub const INSTRUCTIONS: usize = 15;

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Instruction {
    code: u32,
    place: u32,
    numbers: [u32; 2],
}

impl Instruction {
    /// An operation on two numbers. Those that this GPU does not hold are waited for.
    pub fn new(gpu: &Gpu, operation: u32, place: u32, numbers: [&Scalar; 2]) -> Self {
        let mut instruction = Self { code: operation, place, numbers: [0; 2] };
        for (i, number) in numbers.into_iter().enumerate() {
            let here = GpuScalar::of(number).filter(|scalar| std::ptr::eq(&*scalar.gpu, gpu));
            instruction.code |= u32::from(here.is_some()) << (8 + i);
            instruction.numbers[i] = here.map_or_else(|| single(number.value()).to_bits(), |scalar| scalar.place.index);
        }
        instruction
    }
}

/// A number in single precision. Shaders may assume that there are no infinities, so those become the greatest number.
fn single(value: f64) -> f32 {
    (value as f32).clamp(f32::MIN, f32::MAX)
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Program {
    pub length: u32,
    pub reduction: u32,
    pub result: u32,
    pub count: u32,
    pub instructions: [Instruction; INSTRUCTIONS],
}

impl Program {
    pub const BINDING: Binding = Binding::Arguments(BLOCK_BYTES as u64);
    /// The `reduction` of a program without one.
    pub const NO_REDUCTION: u32 = 0;

    /// The WGSL of a shader that runs a program, with the constants of its `operations`.
    pub fn source(name: &str, operations: &str) -> String {
        let named = [("DOT", Reduction::Dot), ("SQUARES", Reduction::Squares), ("NORM_MAX", Reduction::NormMax)];
        let none = constants(&[("NO_REDUCTION", Self::NO_REDUCTION)], |code| code);
        let reductions = constants(&named, |reduction| reduction as u32) + &none;
        with_imports(name, &[("operations", operations), ("reductions", &reductions)])
    }
}

pub(super) fn shader() -> Shader {
    use Arithmetic::*;
    let names = [
        ("SUM", Sum),
        ("DIFFERENCE", Difference),
        ("PRODUCT", Product),
        ("QUOTIENT", Quotient),
        ("LEAST", Least),
        ("GREATEST", Greatest),
        ("ROOT", Root),
    ];
    let source = Program::source("arrays/scalar", &constants(&names, |operation| operation as u32));
    let groups: &[&[Binding]] = &[&[Program::BINDING, Binding::Write, Binding::Write]];
    Shader { name: "scalar".into(), source, groups }
}

/// A place among the scalars, which is free again once this is dropped.
struct Place {
    index: u32,
    places: Arc<Mutex<Places>>,
}

impl Place {
    fn take(gpu: &Gpu) -> Self {
        let mut places = lock(&gpu.scalars.places);
        let index = places.free.pop().unwrap_or(places.used);
        if index as usize >= PLACES {
            gpu.fail(format!("it holds at most {PLACES} numbers; set inversion.history lower"));
        }
        places.used = places.used.max(index + 1);
        Self { index, places: gpu.scalars.places.clone() }
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        lock(&self.places).free.push(self.index);
    }
}

/// A number that a submission computes.
pub struct GpuScalar {
    gpu: Arc<Gpu>,
    place: Place,
    submission: u64,
}

impl GpuScalar {
    fn of(scalar: &Scalar) -> Option<&Self> {
        let Scalar::Deferred(deferred) = scalar else { return None };
        (&**deferred as &dyn Any).downcast_ref()
    }

    /// The number that the last launch leaves at a place.
    fn left_at(gpu: &Arc<Gpu>, recorder: &mut Recorder, place: Place) -> Scalar {
        recorder.read_scalars(lock(&gpu.scalars.places).used as usize);
        Scalar::Deferred(Arc::new(Self { gpu: gpu.clone(), place, submission: recorder.number() }))
    }

    /// The reduction of the `partials` results that the last launch has left.
    pub fn reduced(gpu: &Arc<Gpu>, recorder: &mut Recorder, reduction: Reduction, partials: usize) -> Scalar {
        let place = Place::take(gpu);
        let program =
            Program { length: partials as u32, reduction: reduction as u32, result: place.index, ..Program::default() };
        launch(gpu, recorder, &program);
        Self::left_at(gpu, recorder, place)
    }
}

fn launch(gpu: &Gpu, recorder: &mut Recorder, program: &Program) {
    let kernel = &gpu.kernel("scalar", shader);
    let group = gpu.bind(kernel, 0, &[&gpu.scalars.values, &gpu.scalars.partials]);
    let arguments = bytemuck::bytes_of(program);
    recorder.launch(Launch { kernel, group, second_group: None, arguments, workgroups: [1; 3], work: 0.0 });
}

impl Deferred for GpuScalar {
    fn value(&self) -> f64 {
        self.gpu.complete(self.submission);
        let flights = lock(&self.gpu.flights);
        let value = flights.scalars.get(self.place.index as usize).filter(|_| !self.gpu.has_failed());
        value.map_or(f64::NAN, |&value| value.into())
    }

    /// The operation joins the last launch, if that works on scalars and has room.
    fn combine(&self, operation: Arithmetic, a: &Scalar, b: &Scalar) -> Scalar {
        let gpu = &self.gpu;
        let place = Place::take(gpu);
        let instruction = Instruction::new(gpu, operation as u32, place.index, [a, b]);
        let extended = |mut program: Program| {
            *program.instructions.get_mut(program.count as usize)? = instruction;
            program.count += 1;
            Some(program)
        };
        let mut recorder = gpu.recorder();
        let last = recorder.last_arguments(&gpu.kernel("scalar", shader));
        match last.and_then(|bytes| Some((extended(bytemuck::pod_read_unaligned(bytes))?, bytes))) {
            Some((program, bytes)) => bytes.copy_from_slice(bytemuck::bytes_of(&program)),
            None => extended(Program::default()).iter().for_each(|program| launch(gpu, &mut recorder, program)),
        }
        Self::left_at(gpu, &mut recorder, place)
    }
}

/// What number is made of a vector `x`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reduction {
    /// `Σ x y`
    Dot = 1,
    /// `Σ x²`
    Squares,
    /// `Σ |x|`
    NormL1,
    /// `max |x|`
    NormMax,
}
