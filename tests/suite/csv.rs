//! Data files as people save them.

use chancery::{Error, Model, Settings};

/// The numbers of `csv(ARGUMENTS)` by rows, when `data file.csv` holds these bytes.
fn read(bytes: &[u8], shape: &str, column: &str) -> Result<Vec<f64>, Error> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("data file.csv"), bytes).unwrap();
    let path = folder.path().join("model.sp");
    std::fs::write(
        &path,
        format!("var x[{shape}] >= csv(\"data file.csv\"{column})\nminimize sum(x)"),
    )
    .unwrap();
    Ok(Model::read(path)?.solve(&Settings::default())?.values("x").unwrap().to_vec())
}

#[test]
fn each_way_of_saving_gives_the_same_numbers() {
    let utf16: Vec<u8> =
        "\u{feff}1.5\t-2\r\n1200\t0.25\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [
        &b"1.5,-2\n1200,0.25"[..],
        b"\xef\xbb\xbf 1.5 , -2,\r\n\r\n\"1,200\",25%,\r\n",
        b"1,5;-2\r1.200;0,25\r",
        b"Caf\xe9 sales\nnorth,south\n1.5,-2\n1.2e3,.25\n",
        b",a,b\na,1.5,-2\nb,1200,0.25\n",
        b",0,1\n0,1.5,-2\n1,1200,0.25\n",
        b"\"\",\"V1\",\"V2\"\n\"1\",1.5,-2\n\"2\",1200,0.25\n",
        b"sep=;\n1.5;-2\n1200;0.25\n",
        &utf16,
        &utf16[2..],
    ] {
        assert_eq!(
            read(bytes, "2, 2", ""),
            Ok(vec![1.5, -2.0, 1200.0, 0.25]),
            "{}",
            String::from_utf8_lossy(bytes)
        );
    }
}

#[test]
fn a_row_a_column_and_a_named_column_are_vectors() {
    assert_eq!(read(b"1,2,3\n", "3", ""), Ok(vec![1.0, 2.0, 3.0]));
    assert_eq!(read(b"cost\n1\n2\n3\n", "3", ""), Ok(vec![1.0, 2.0, 3.0]));
    assert_eq!(
        read(b"year,town,cost\n2024,Gy\xc5\x91r,1\n2025,Eger,2\n", "2", ", \"cost\""),
        Ok(vec![1.0, 2.0])
    );
}

#[test]
fn a_doubtful_cell_is_refused_at_its_place() {
    for (bytes, column, words) in [
        (&b"1,2\n3,\n"[..], "", "data file.csv:2:3"),
        (b"1,2\n3\n", "", "cell 2 of this row is empty"),
        (b"1O,2O\n3,4\n", "", "`1O`, is not a number"),
        (b"NA,NA\n3,4\n", "", "data file.csv:1:1"),
        (b"1,2\n\n3,1e999\n", "", "data file.csv:3:3"),
        (b"1,234;2\n3;4\n", "", "decimals or thousands"),
        (b"", "", "has no numbers"),
        (b"cost\n1\n", ", \"cots\"", "did you mean \"cost\""),
    ] {
        let message = read(bytes, "2, 2", column).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}
