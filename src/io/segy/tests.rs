use std::fs;

use super::header::{Field, NS, binary};
use super::*;
use crate::Result;
use crate::io::binary::ByteOrder;
use crate::io::binary::ByteOrder::{Big, Little};
use crate::io::notes::Notes;
use crate::io::read_traces;
use crate::io::testing::{Folder, assert_refused, write_traces};
use crate::survey::{Gather, TimeAxis};

fn header(length: usize, order: ByteOrder, fields: &[(Field, i64)]) -> Vec<u8> {
    let mut bytes = vec![0; length];
    for &(field, value) in fields.iter() {
        order.put(&mut bytes[field.bytes()], value);
    }
    bytes
}

/// The headers of a big-endian file with one float32 in each trace.
fn file_header(fields: &[(Field, i64)]) -> Vec<u8> {
    header(3600, Big, &[&[(binary::FORMAT, 5), (binary::SAMPLES, 1)], fields].concat())
}

fn values(name: &str, parts: &[&[u8]]) -> Result<Vec<f32>> {
    let (gather, _) =
        read_traces(&Folder::new().file(name, parts.concat()), &HeaderOptions::default(), &mut Notes::default())?;
    Ok(gather.values().to_vec())
}

#[test]
fn every_sample_format_is_read_in_both_byte_orders() {
    let signed = [(2, 4), (3, 2), (7, 3), (8, 1), (9, 8)].map(|(code, size)| (code, size, -3, -3.0));
    let unsigned = [(10, 4), (11, 2), (12, 8), (15, 3), (16, 1)].map(|(code, size)| (code, size, 200, 200.0));
    let floats = [
        (1, 4, 0xc276_a000, -118.625),
        // An IBM float whose fraction starts with zeros.
        (1, 4, 0x4400_0100, 1.0),
        (4, 4, 0x0002_fffa, -1.5),
        (5, 4, 1.5f32.to_bits().into(), 1.5),
        (6, 8, 1.5f64.to_bits() as i64, 1.5),
    ];
    for (code, size, stored, value) in [signed, unsigned, floats].concat() {
        for order in [Big, Little] {
            let file = header(3600, order, &[(binary::FORMAT, code), (binary::SAMPLES, 1)]);
            let trace = header(240 + size, order, &[(Field(241, size), stored)]);
            assert_eq!(values("a.sgy", &[&file, &trace]), Ok(vec![value]), "format {code}, {order}");
        }
    }
}

#[test]
fn extended_headers_and_trailers_are_skipped() {
    let (text, trace) = ([b' '; 3200], [&[0; 240][..], &2f32.to_be_bytes()].concat());
    let last = format!("{:3200}", "(( seg: EndText ))");
    let counted = file_header(&[(binary::TEXT_HEADERS, 2)]);
    assert_eq!(values("a.sgy", &[&counted, &text, &text, &trace]), Ok(vec![2.0]));
    let uncounted = file_header(&[(binary::TEXT_HEADERS, -1)]);
    assert_eq!(values("a.sgy", &[&uncounted, &text, last.as_bytes(), &trace]), Ok(vec![2.0]));
    assert_refused(values("a.sgy", &[&uncounted, &text, &trace]), "EndText");
    let recent = file_header(&[(binary::MAJOR, 2), (binary::EXTENSIONS_2_0, 1), (binary::TRAILERS, 1)]);
    assert_eq!(values("a.sgy", &[&recent, &[0; 240], &trace, &text]), Ok(vec![2.0]));
    let old = file_header(&[(binary::EXTENSIONS_2_0, 7), (binary::TRAILERS, 7), (binary::FIRST_TRACE, 7)]);
    assert_eq!(values("a.sgy", &[&old, &trace]), Ok(vec![2.0]));
}

#[test]
fn the_byte_order_of_su_is_found_even_if_the_sample_count_is_symmetric() {
    for order in [Big, Little] {
        let mut trace = header(240, order, &[(NS, 257)]);
        order.write(&mut trace, &[1500.0; 257]).unwrap();
        assert_eq!(values("a.su", &[&trace, &trace]), Ok(vec![1500.0; 514]));
    }
}

#[test]
fn a_cut_file_is_refused_with_its_trace() {
    let trace = |samples: usize| header(240 + 4 * samples, Big, &[(NS, samples as i64)]);
    assert_refused(values("a.sgy", &[&file_header(&[]), &trace(1), &trace(1)[..100]]), "a.sgy: trace 2 has only 100");
    assert_refused(values("a.su", &[&trace(9), &trace(9), &trace(9)[..250]]), "trace 3 has only 250");
    let promising = file_header(&[(binary::MAJOR, 2), (binary::TRACES, 5)]);
    assert_refused(values("a.sgy", &[&promising, &trace(1)]), "trace 1 of 5");
}

#[test]
fn traces_of_varying_length_are_padded() {
    let trace =
        |samples: usize| [header(240, Big, &[(NS, samples as i64)]), 2f32.to_be_bytes().repeat(samples)].concat();
    let padded = Ok(vec![2.0, 0.0, 0.0, 2.0, 2.0, 2.0]);
    assert_eq!(values("a.sgy", &[&file_header(&[]), &trace(1), &trace(3)]), padded);
}

#[test]
fn ieee_under_the_label_of_ibm_is_refused_and_unnormalised_ibm_is_not() {
    let wave = || (0..400).map(|i| (0.2 * i as f32).sin() * (-0.01 * i as f32).exp());
    // A recorder of integers can write IBM floats with one exponent, whose fractions start with zeros.
    let unnormalised = wave().map(|v| (v.to_bits() & 1 << 31) | 0x4100_0000 | (v.abs() * (1 << 20) as f32) as u32);
    for (words, doubted) in [(wave().map(f32::to_bits).collect::<Vec<_>>(), true), (unnormalised.collect(), false)] {
        let (folder, mut notes) = (Folder::new(), Notes::default());
        let start = file_header(&[(binary::FORMAT, 1), (binary::SAMPLES, 400)]);
        let path =
            folder.file("a.sgy", [start, vec![0; 240], words.iter().flat_map(|w| w.to_be_bytes()).collect()].concat());
        if doubted {
            assert_refused(read_traces(&path, &HeaderOptions::default(), &mut notes), "IEEE");
        }
        let options = toml::from_str(if doubted { "sample_format = 'ieee'" } else { "" }).unwrap();
        let (gather, _) = read_traces(&path, &options, &mut notes).unwrap();
        assert!(gather.values().iter().zip(wave()).all(|(read, wave)| (read - wave).abs() < 1e-6));
    }
}

#[test]
fn sampling_beyond_sixteen_bits_survives_in_segy_and_is_refused_in_su() {
    let folder = Folder::new();
    for (samples, interval, start) in [(70_000, 0.001, 0.0), (5, 2.5e-8, 1e-6), (5, 0.1, 0.0), (5, 0.001, -0.0125)] {
        let (gather, time) =
            (Gather::new(samples, vec![1.0; 2 * samples]).unwrap(), TimeAxis { samples, interval, start });
        write_traces(&folder.path("a.segy"), &gather, time).unwrap();
        assert_eq!(
            read_traces(&folder.path("a.segy"), &HeaderOptions::default(), &mut Notes::default()),
            Ok((gather.clone(), Some(time)))
        );
        assert_refused(write_traces(&folder.path("a.su"), &gather, time), "write .segy");
    }
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 1);
}

#[test]
fn header_options_survive_toml_and_refuse_slips() {
    let text = "shot = 'ep'\nunit = 'ft'\nbyte_order = 'big'\nreceiver_depth = { byte = 41, sign = -1 }";
    let options: HeaderOptions = toml::from_str(text).unwrap();
    assert_eq!(toml::from_str(&toml::to_string(&options).unwrap()), Ok(options));
    for slip in ["shots = 'ep'", "shot = { bytes = 1 }", "depths = 'down'"] {
        assert!(toml::from_str::<HeaderOptions>(slip).is_err(), "{slip}");
    }
    for (choice, words) in [("'elev'", "gelev"), ("{ byte = 238 }", "1 to 237"), ("{ byte = 1, size = 0 }", "size")] {
        let options: HeaderOptions = toml::from_str(&format!("shot = {choice}")).unwrap();
        assert_refused(Selection::new("shot", options.shot.as_ref(), NS), words);
    }
}
