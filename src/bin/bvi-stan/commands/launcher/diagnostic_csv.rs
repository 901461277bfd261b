//! ADVI's `diagnostic_file`, with a row for each round of boosting.

use bvi_stan::Round;

pub fn text(rounds: &[Round]) -> String {
    let mut text = String::from("# method = variational\n# iter,time_in_seconds,ELBO\n");
    for round in rounds {
        let seconds = round.elapsed.as_secs_f64();
        text += &format!("{},{seconds:.6},{:.6}\n", round.number, round.elbo);
    }
    text
}
