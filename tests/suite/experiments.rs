//! The hard programs in `stan/`, through the real binary and engine.

use crate::common::{Csv, Folder, mean_and_sd, repository};
use crate::multilevel::exact::BIAS;

fn fit(program: &str, flags: &str) -> Csv {
    let folder = Folder::new();
    for extension in ["stan", "json"] {
        let source = repository(&format!("stan/{program}.{extension}"));
        folder.write(&format!("m.{extension}"), std::fs::read(source).unwrap());
    }
    let arguments = format!("--model m.stan --data m.json --draws 4000 {flags}");
    folder.run(&arguments).succeeds();
    folder.csv("output.csv")
}

#[test]
fn the_sensors_are_located_as_parallel_tempering_locates_them() {
    let truth = std::fs::read(repository("examples/paper_experiments/sensors_truth.json"));
    let truth: serde_json::Value = serde_json::from_slice(&truth.unwrap()).unwrap();
    let truth: Vec<f64> = serde_json::from_value(truth["mean"].clone()).unwrap();
    let csv = fit("sensors", "--seed 1 --max-components 200");
    let distance = |(index, exact): (usize, &f64)| {
        let column = csv.column(&format!("position.{}.{}", index % 8 + 1, index / 8 + 1));
        (mean_and_sd(&column).0 - exact).abs()
    };
    let rem = truth.iter().enumerate().map(distance).sum::<f64>() / truth.iter().sum::<f64>();
    assert!(rem < 0.05, "REM {rem}");
}

#[test]
fn the_centred_schools_match_the_integral_over_their_scale() {
    let data = std::fs::read(repository("stan/eight_schools_centred.json")).unwrap();
    let data: serde_json::Value = serde_json::from_slice(&data).unwrap();
    let [y, sigma] =
        ["y", "sigma"].map(|name| serde_json::from_value::<Vec<f64>>(data[name].clone()).unwrap());
    // Given tau, the effects and their mean are Gaussian and integrate out.
    let density = |tau: f64| {
        let (mut precision, mut shift, mut log_p) = (1.0 / 25.0, 0.0, 0.0);
        for (y, sigma) in y.iter().zip(&sigma) {
            let variance = sigma * sigma + tau * tau;
            precision += 1.0 / variance;
            shift += y / variance;
            log_p -= 0.5 * (y * y / variance + variance.ln());
        }
        (log_p + 0.5 * (shift * shift / precision - precision.ln())).exp() / (25.0 + tau * tau)
    };
    let moment = |power| {
        let grid = (0..20_000).map(|step| 0.01 * (f64::from(step) + 0.5));
        grid.map(|tau| tau.powi(power) * density(tau)).sum::<f64>()
    };
    let mean = moment(1) / moment(0);
    let sd = (moment(2) / moment(0) - mean * mean).sqrt();
    // On many seeds the climb to a mode ends deep in the neck.
    for seed in 1..=8 {
        let csv = fit("eight_schools_centred", &format!("--seed {seed}"));
        assert_eq!(csv.key("bvi_verdict"), "good");
        csv.assert_moments("tau", mean, sd, BIAS);
    }
}
