//! The submissions that are running: waiting for them, checking them, and sizing the next.
//!
//! Each has an outbox, which brings the host its tally, its time and its reads.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use super::pool::raw_buffer;
use super::span::Span;
use super::usage::Usage;

/// The time that a submission should take. Windows resets a GPU after 2 s, and a desktop stutters well before.
const TARGET_SECONDS: f64 = 0.05;
/// The same on a software adapter, which no watchdog resets, and whose cores also have to make the submissions.
const SOFTWARE_SECONDS: f64 = 1.0;
/// The time beyond which a submission has been waiting for the device, as it does with some drivers. Encoding the
/// most dispatches takes a fraction of it.
pub const LONGEST_SUBMISSION: Duration = Duration::from_millis(2);
/// The cell updates of a submission until the device has been timed. Even a software adapter meets it.
pub const FIRST_BUDGET: f64 = 2e6;
/// The limits of that budget, and the most that it grows at a time.
const BUDGETS: Range<f64> = 1e5..1e10;
const GROWTH: f64 = 4.0;
/// The budgets of work that may be running or queued once their size has settled. They last while the host compares
/// traces, and delay Ctrl-C by a second at most.
const DEEP_QUEUE: f64 = 20.0;
/// The same until then, and on a device without a clock: one that runs, and one to go on with.
const SHALLOW_QUEUE: f64 = 2.0;
/// The most submissions in the queue, however small they are. A propagation on a small grid takes about twenty.
const MOST_QUEUED: usize = 96;
/// Outboxes of up to this many bytes are used again.
const REUSED_OUTBOX: u64 = 16 << 20;

/// Where values that were read go.
#[derive(Clone)]
pub enum Delivery {
    /// To one reader.
    Reader(Arc<OnceLock<Vec<f32>>>),
    /// To the host's copy of the scalars.
    Scalars,
}

/// A buffer that the host can read.
pub struct Outbox {
    pub buffer: wgpu::Buffer,
    /// The bytes of each read.
    pub parts: Vec<(Range<usize>, Delivery)>,
    /// The bytes that are used.
    bytes: u64,
}

impl Outbox {
    /// Where the tally lies, the two readings of the clock, and the first read.
    pub const TALLY: u64 = 0;
    pub const TICKS: u64 = 16;
    const READS: usize = 32;
}

pub(super) struct Flight {
    pub number: u64,
    pub index: wgpu::SubmissionIndex,
    outbox: Outbox,
    /// Set once the outbox can be read, or never will be.
    arrived: Arc<OnceLock<bool>>,
    sent: Instant,
    dispatches: usize,
    work: f64,
}

/// The submissions whose outboxes have not been read, and what the others have shown.
pub struct Flights {
    pub running: VecDeque<Flight>,
    spare: Vec<wgpu::Buffer>,
    /// The scalars at the end of the latest submission that changed any.
    pub scalars: Vec<f32>,
    /// The seconds that a submission should take, and the cell updates that do.
    target: f64,
    pub budget: f64,
    depth: f64,
    /// Nanoseconds in a tick of the device's clock.
    tick: f64,
    last_arrival: Instant,
    pub usage: Usage,
}

impl Flights {
    pub fn new(tick: f32, is_software: bool) -> Self {
        Self {
            target: if is_software { SOFTWARE_SECONDS } else { TARGET_SECONDS },
            running: VecDeque::new(),
            spare: Vec::new(),
            scalars: Vec::new(),
            budget: FIRST_BUDGET,
            depth: SHALLOW_QUEUE,
            tick: tick.into(),
            last_arrival: Instant::now(),
            usage: Usage::default(),
        }
    }

    /// An outbox with room for some reads.
    pub fn outbox(&mut self, device: &wgpu::Device, reads: &[(Span, Delivery)]) -> Outbox {
        let mut end = Outbox::READS;
        let part = |(span, delivery): &(Span, Delivery)| {
            end += 4 * span.length;
            (end - 4 * span.length..end, delivery.clone())
        };
        let parts = reads.iter().map(part).collect();
        let bytes = end.next_multiple_of(8) as u64;
        let size = if bytes <= REUSED_OUTBOX { bytes.next_power_of_two().max(4096) } else { bytes };
        let buffer = match self.spare.iter().position(|spare| spare.size() == size) {
            Some(place) => self.spare.swap_remove(place),
            None => {
                self.usage.buffers += 1;
                raw_buffer(device, size, wgpu::BufferUsages::MAP_READ | wgpu::BufferUsages::COPY_DST)
            }
        };
        Outbox { buffer, parts, bytes }
    }

    /// Follows a submission that was made at `sent`.
    pub fn add(
        &mut self,
        number: u64,
        index: wgpu::SubmissionIndex,
        outbox: Outbox,
        dispatches: usize,
        work: f64,
        sent: Instant,
    ) {
        let arrived = Arc::new(OnceLock::new());
        let signal = arrived.clone();
        outbox
            .buffer
            .map_async(wgpu::MapMode::Read, ..outbox.bytes, move |result| signal.set(result.is_ok()).unwrap_or(()));
        self.usage.submissions += 1;
        self.usage.dispatches += dispatches as u64;
        self.running.push_back(Flight { number, index, outbox, arrived, sent, dispatches, work });
    }

    /// Reads the outboxes that have arrived, in order. An error is the device's fault.
    pub fn collect(&mut self) -> Result<(), &'static str> {
        const LOST: &str = "the device was lost while results were read";
        while self.running.front().is_some_and(|flight| flight.arrived.get().is_some()) {
            let flight = self.running.pop_front().filter(|flight| flight.arrived.get() == Some(&true)).ok_or(LOST)?;
            let Outbox { buffer, parts, bytes } = &flight.outbox;
            let view = buffer.get_mapped_range(..*bytes).map_err(|_| LOST)?;
            if view[Outbox::TALLY as usize..][..4] != (flight.number as u32).to_le_bytes() {
                return Err("it dropped work without an error, as after a watchdog reset");
            }
            for (place, delivery) in parts {
                let values = bytemuck::pod_collect_to_vec(&view[place.clone()]);
                match delivery {
                    Delivery::Reader(reader) => reader.set(values).unwrap_or(()),
                    Delivery::Scalars => self.scalars = values,
                }
            }
            self.time(&flight, bytemuck::pod_read_unaligned(&view[Outbox::TICKS as usize..Outbox::READS]));
            drop(view);
            buffer.unmap();
            self.spare.extend((buffer.size() <= REUSED_OUTBOX).then(|| buffer.clone()));
        }
        Ok(())
    }

    /// Counts the time of a submission, and fits the budget to it.
    fn time(&mut self, flight: &Flight, [begin, end]: [u64; 2]) {
        let on_host = flight.sent.elapsed().as_secs_f64();
        // Some drivers report no ticks, or nonsense. The host's clock then gives an upper bound.
        let on_device =
            Some(1e-9 * self.tick * end.saturating_sub(begin) as f64).filter(|&t| t > 0.0 && t < on_host + 1.0);
        self.usage.busy += on_device.unwrap_or(on_host.min(self.last_arrival.elapsed().as_secs_f64()));
        self.last_arrival = Instant::now();
        // A small submission is all overhead, and says little of a full one.
        if flight.work >= 0.25 * self.budget || flight.dispatches >= MOST_DISPATCHES {
            let fitting = flight.work * self.target / on_device.unwrap_or(on_host);
            let has_settled = fitting < GROWTH * self.budget;
            self.depth = if has_settled && on_device.is_some() { DEEP_QUEUE } else { SHALLOW_QUEUE };
            self.budget = fitting.clamp(0.5 * self.budget, GROWTH * self.budget).clamp(BUDGETS.start, BUDGETS.end);
        }
    }

    /// The latest submission that has to end before the queue has room. The newest is never one.
    pub fn beyond_depth(&self) -> Option<u64> {
        let mut queued = 0.0;
        let is_beyond = |(newer, flight): &(usize, &Flight)| {
            queued += flight.work;
            *newer >= MOST_QUEUED || (*newer > 0 && queued > self.depth * self.budget)
        };
        self.running.iter().rev().enumerate().find(is_beyond).map(|(_, flight)| flight.number)
    }

    pub fn is_running(&self, number: u64) -> bool {
        self.running.front().is_some_and(|flight| flight.number <= number)
    }
}

/// The most dispatches in a submission. A fast device starts on them while the host records the next.
pub const MOST_DISPATCHES: usize = 128;
