use proptest::prelude::*;

use super::decode::read_text;
use super::points::read_points;
use super::series::WaveletFile;
use crate::Result;
use crate::io::array::write_npy;
use crate::io::notes::Notes;
use crate::io::testing::{Folder, assert_read_or_refused, assert_refused, damage, seeded, write_traces};
use crate::survey::{Gather, Point, TimeAxis};

fn points(text: impl AsRef<[u8]>) -> Result<Vec<Point>> {
    read_points(&Folder::new().file("points.csv", text), false, &mut Notes::default())
}

fn read_wavelet(path: &std::path::Path) -> Result<WaveletFile> {
    crate::io::read_wavelet(path, None, &mut Notes::default())
}

fn wavelet(text: impl AsRef<[u8]>) -> Result<WaveletFile> {
    read_wavelet(&Folder::new().file("wavelet.txt", text))
}

#[test]
fn every_encoding_gives_the_same_text() {
    let folder = Folder::new();
    for text in ["\u{feff}a = \"é\"\r\nb\rc\n", "\u{feff}a = \"é\"\nb\nc\n"] {
        let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
        for bytes in [text.into(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
            assert_eq!(read_text(&folder.file("a.toml", bytes)).unwrap(), "a = \"é\"\nb\nc\n");
        }
    }
}

#[test]
fn utf_16_needs_its_mark_and_a_table_may_be_in_any_code_page() {
    let folder = Folder::new();
    assert_refused(read_text(&folder.file("a.toml", b"a\0=\x001\0\n\0")), "byte-order mark");
    let microseconds = wavelet(b"time_\xb5s,value\n0,1\n500,2\n").unwrap();
    assert_eq!(microseconds.interval, Some(5e-4));
    assert_eq!(points(b"name,x,z\ncaf\xe9,1,2\n").unwrap(), [Point::xz(1.0, 2.0)]);
}

#[test]
fn every_form_of_a_table_gives_the_same_points() {
    for text in [
        "x,z\n1250,2.5\n-500,30",
        "1250, 2.5\n\n-500, 30\n",
        "1250 0 2,5\n  -500   0 30\n",
        "1250;2,5;\n-500;30;\n",
        "Line 7, 2024\n\nDepth;Name;X\n2,5;\"a;\nb\";1.250\n;;\n30;c;\u{2212}500\n",
        "sep=|\nx|z\n1250|2.5\n-500|30\n",
        "Receiver X (km)\tdepth_m\n1.25\t2.5\n# moved\n-0.5\t30\n",
        "x [km]  z [m]\n1.25 2.5 # first\n-0.5 30\n",
        "x,z\nkm,m\n1.25,2.5\n-0.5,30\n",
        "Elevation,Easting\n-2.5,1250\n-30,-500\n",
        "# z x\n2.5e0 1.25D3\n30 -500\n",
        "\"x\",\"y\",\"z\"\n\"1,250\",0,\"2.5\"\n-500,0,30\n",
        "Receivers of line 7\n1250,2.5\n-500,30\n",
    ] {
        assert_eq!(points(text), Ok(vec![Point::xz(1250.0, 2.5), Point::xz(-500.0, 30.0)]), "{text}");
    }
    let path = Folder::new();
    assert_eq!(
        read_points(&path.file("a.csv", "z,y (ft),x\n1,100,3"), true, &mut Notes::default()).unwrap(),
        [Point::new(3.0, 30.48, 1.0)]
    );
}

#[test]
fn doubtful_tables_are_refused_with_the_cause() {
    for (text, words) in [
        ("x;z\n1.234;20\n", "line 2 has \"1.234\""),
        ("x\tz\n1,234\t20\n", "thousands"),
        ("x,z\n950,20\n1.000,20\n", "thousands"),
        ("x;z\n1,5;2.5\n", "decimal mark"),
        ("x,z\n1,5,2,5\n", "line 2 has 4 cells"),
        ("x,z\n1,2\n\n3\n", "line 4"),
        ("x,z\n1,2\n#N/A,2\n", "line 3"),
        ("x,z\n1,nan\n", "finite"),
        ("x (deg),z\n1,2\n", "deg"),
        ("x,z,depth\n1,2,3\n", "keep one"),
        ("x,z,note\n1,2,\"a\n3,4,b\n", "quote"),
        ("1O0,20\n200,20\n", "line 1"),
        ("lon,lat\n1,2\n", "line 1"),
        ("1,100,20\n2,100,40\n", "2D"),
        ("x,z\n", "no rows"),
        ("name,x,z\nA,1,2\nTotal,1,2\n", "line 3 sums"),
    ] {
        assert_refused(points(text), words);
    }
}

#[test]
fn every_form_of_a_wavelet_gives_the_same_samples() {
    let (folder, samples) = (Folder::new(), vec![0.5, -1.25, 0.25]);
    let untimed = Ok(WaveletFile { samples: samples.clone(), interval: None, start: None });
    let timed = Ok(WaveletFile { samples: samples.clone(), interval: Some(0.002), start: Some(-0.002) });
    for text in ["0.5\n-1.25\n0.25", "0,5\n-1,25\n0,25", "Amplitude\n0,5\n-1,25\n0,25", "n,amp\n1,.5\n2,-1.25\n3,.25"] {
        assert_eq!(wavelet(text), untimed, "{text}");
        assert_eq!(read_wavelet(&folder.file("w.dat", text)), untimed, "{text}");
    }
    for text in [
        "Source wavelet\n-0.002,0.5\n0,-1.25\n0.002,0.25",
        "value;Time (ms)\n0,5;-2\n-1,25;0\n0,25;2",
        "Zeit [ms]\tWert\n-2\t0,5\n0\t-1,25\n2\t0,25",
    ] {
        assert_eq!(wavelet(text), timed, "{text}");
    }
    write_npy(&folder.path("w.npy"), &[1, 3], &samples).unwrap();
    assert_eq!(read_wavelet(&folder.path("w.npy")), untimed);
    let raw: Vec<u8> = samples.iter().flat_map(|v| v.to_le_bytes()).collect();
    assert_eq!(read_wavelet(&folder.file("w.f32", raw)), untimed);
    let time = TimeAxis { samples: 3, interval: 0.002, start: -0.002 };
    write_traces(&folder.path("w.su"), &Gather::new(3, samples).unwrap(), time).unwrap();
    assert_eq!(read_wavelet(&folder.path("w.su")), timed);
}

#[test]
fn doubtful_wavelets_are_refused_with_the_cause() {
    assert_refused(wavelet("0,1\n0.01,2\n0.03,3\n0.04,4\n"), "line 3");
    assert_refused(wavelet("0 1\n2 2\n4 3\n"), "milliseconds");
    assert_refused(wavelet("1\n1e60\n"), "finite");
    assert_refused(wavelet("1\n"), "needs 2");
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn damaged_tables_are_read_or_refused(damage in damage(), heading in "(sep=;\nx;z|time;amplitude|# x z|)") {
        let folder = Folder::new();
        let path = folder.file("table.csv", heading + "\n0;1,5\n0,01;\"2\"\n0,02;-3e2\n0,03;1.000\n0,04;5\n0,05;6\n");
        damage.apply(&path);
        assert_read_or_refused(read_points(&path, false, &mut Notes::default()), "table.csv");
        assert_read_or_refused(read_wavelet(&path), "table.csv");
    }
}
