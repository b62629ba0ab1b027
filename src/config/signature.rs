//! The sampling of the traces, and the wavelet.

use realfft::RealFftPlanner;

use super::tables::Config;
use crate::Result;
use crate::error::{refuse, require};
use crate::io::{self, Notes, ShotFiles};
use crate::signal::resample::forward_fft;
use crate::study::{Estimate, Records};
use crate::survey::{Gather, TimeAxis, Wavelet};
use crate::units::{Hertz, Seconds};

/// The sampling, from `[time]` or from the files.
pub fn time(config: &Config, files: Option<&ShotFiles>) -> Result<TimeAxis> {
    let table = &config.time;
    let recorded = files.and_then(ShotFiles::time);
    let Some(interval) = table.interval.or(config.data.headers.interval).or(recorded.map(|time| time.interval)) else {
        refuse!("time.interval is missing; give the seconds between the samples of a trace");
    };
    let samples = match (table.duration, files) {
        (Some(duration), _) => TimeAxis::new(duration, interval).map_err(|cause| cause.at("time"))?.samples,
        (None, Some(files)) => files.samples(),
        (None, None) => refuse!("time.duration is missing; give the length of a trace in seconds"),
    };
    if let Some(files) = files {
        require!(
            recorded.is_none_or(|time| (time.interval / interval - 1.0).abs() < 1e-6),
            "time.interval is {:.9}, but the headers of data.observed say {:.9}; leave [time] out, or overrule them \
             with data.headers.interval",
            Seconds(interval),
            Seconds(recorded.map_or(0.0, |time| time.interval))
        );
        require!(
            files.samples() == samples,
            "time.duration and time.interval give {samples} samples, but the traces of data.observed have {}; {}",
            files.samples(),
            super::geometry::other_order(files, [None, None, Some(samples)])
                .unwrap_or("leave time.duration out, and use processing.time for a shorter window".into())
        );
    }
    let time = recorded.unwrap_or(TimeAxis { samples, interval, start: config.data.headers.delay.unwrap_or(0.0) });
    time.check().map_err(|cause| cause.at("time"))?;
    Ok(time)
}

/// The wavelet. Without one, a guess comes from the `middle` shot of the records.
pub fn wavelet(
    config: &mut Config,
    time: TimeAxis,
    middle: Option<(&dyn Records, usize)>,
    notes: &mut Notes,
) -> Result<Wavelet> {
    let table = &mut config.wavelet;
    if let Some(source) = &table.file {
        require!(
            table.ricker.is_none() && table.delay.is_none(),
            "wavelet.file excludes wavelet.ricker and wavelet.delay; wavelet.start shifts a file"
        );
        let read = |file: io::WaveletFile| {
            Wavelet::sampled(
                table.start.or(file.start).unwrap_or(0.0),
                table.interval.or(file.interval).unwrap_or(time.interval),
                file.samples,
            )
        };
        return source
            .wavelet(table.variable.as_deref(), notes)
            .and_then(read)
            .map_err(|cause| cause.at("wavelet.file"));
    }
    require!(
        table.interval.is_none() && table.start.is_none() && table.variable.is_none(),
        "wavelet.interval, wavelet.start and wavelet.variable belong to wavelet.file; wavelet.delay shifts a Ricker"
    );
    let peak = match (table.ricker, middle) {
        (Some(peak), _) => peak,
        (None, Some((records, shot))) if table.estimate.0 != Estimate::None => {
            *table.ricker.insert(dominant_frequency(&records.read(shot)?, time)?)
        }
        (None, None) if table.estimate.0 != Estimate::None => refuse!(
            "the wavelet is to be estimated, so there is none to model with; give wavelet.ricker or wavelet.file. To \
             estimate it, invert data.observed, which writes wavelet.csv"
        ),
        _ => refuse!(
            "[wavelet] needs ricker = <peak frequency in Hz> or file = \"<path>\"; with observed data, estimate = true is enough"
        ),
    };
    require!(
        peak * time.interval <= 0.5 || !peak.is_finite(),
        "wavelet.ricker is {}, above the {} that samples {} apart can hold; times are in seconds",
        Hertz(peak),
        Hertz(0.5 / time.interval),
        Seconds(time.interval)
    );
    Wavelet::ricker(peak, *table.delay.get_or_insert(1.5 / peak)).map_err(|cause| cause.at("wavelet.ricker"))
}

/// The frequency around which the middle shot's power lies, to two digits.
fn dominant_frequency(gather: &Gather, time: TimeAxis) -> Result<f64> {
    let length = crate::signal::fft_length(time.samples);
    let mut planner = RealFftPlanner::new();
    let mut power = vec![0.0; length / 2 + 1];
    for trace in gather.traces().filter(|trace| trace.iter().all(|v| v.is_finite())) {
        let spectrum = forward_fft(trace.iter().map(|&v| v.into()), length, &mut planner);
        power.iter_mut().zip(spectrum).skip(1).for_each(|(sum, bin)| *sum += bin.norm_sqr());
    }
    // Squaring the power once more keeps a floor of noise from pulling the mean up.
    let bin =
        power.iter().enumerate().map(|(i, p)| i as f64 * p * p).sum::<f64>() / power.iter().map(|p| p * p).sum::<f64>();
    require!(
        bin.is_finite(),
        "the middle shot of data.observed is empty, so it gives no guess at the wavelet; set wavelet.ricker"
    );
    Ok(crate::signal::two_digits(1.1 * bin / (length as f64 * time.interval)))
}
