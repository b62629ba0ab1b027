//! Cell updates a second of the propagators, over grid sizes and thread counts: `cargo bench [-- gpu]`.

use wavefit::internals::{Work, throughput};
use wavefit::survey::{Axis, Grid};
use wavefit::{Device, DeviceChoice, Result};

fn main() -> Result<()> {
    let choice = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
    let device = Device::open(&choice.map_or(Ok(DeviceChoice::Cpu), |choice| choice.parse())?)?;
    let axis = |nodes: usize| Axis::new(nodes, 20.0);
    // Each grid is followed by one with ten times its cells.
    let cases = [
        (Grid::plane(axis(461), axis(151))?, 30.0),
        (Grid::plane(axis(1458), axis(478))?, 12.0),
        (Grid::volume(axis(121), axis(121), axis(61))?, 3.0),
        (Grid::volume(axis(261), axis(261), axis(131))?, 1.0),
    ];
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    println!("{device}: G cell updates a second, absorbing layers included");
    println!("{:<28}{:>10}{:>14}{:>18}{:>18}", "grid", "work", "one thread", "a shot a core", "one shot shared");
    for (grid, periods) in cases {
        for (name, work) in [("forward", Work::Modelling), ("gradient", Work::Gradient)] {
            let speed = |threads: usize, shots: usize| {
                throughput(&device.clone().with_threads(threads), grid, work, shots, periods, 2.0)
                    .map(|measured| measured.cells_per_second / 1e9)
            };
            let (single, spread, shared) = (speed(1, 1)?, speed(cores, cores)?, speed(cores, 1)?);
            println!("{:<28}{name:>10}{single:>14.2}{spread:>18.2}{shared:>18.2}", grid.to_string());
        }
    }
    Ok(())
}
