//! `--report`, on a fit and on a comparison.

use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::common::Folder;
use crate::compare::{chains, table};

const COMPARE: &str = "compare fit.csv --reference ref.csv --report page.html";

/// Runs a command and reads its page, which must be small and need no other file.
fn page_of(folder: &Folder, arguments: &str) -> String {
    folder.run(arguments).succeeds();
    let page = folder.read("page.html");
    assert!(
        page.ends_with("</html>\n") && page.len() < 500_000,
        "{} bytes",
        page.len()
    );
    for outside in ["<script", "<link", "<img", "href=", "url("] {
        assert!(!page.contains(outside), "the page holds {outside}");
    }
    page
}

#[test]
fn a_fit_shows_its_verdict_rounds_and_parameters() {
    let folder = Folder::new();
    folder.write(
        "m.stan",
        "parameters { real x; real y; } model { x ~ normal(0, 3); y ~ normal(x^2, 1); }
         generated quantities { real total = x + y; }",
    );
    let fit =
        "--model m.stan --seed 1 --max-components 1 --quiet --output a&b.csv --report page.html";
    let page = page_of(&folder, fit);
    let verdict = format!("Verdict: {}.", folder.csv("a&b.csv").key("bvi_verdict"));
    for part in [
        &verdict,
        "Raise --max-components",
        "a&amp;b.csv",
        "<b>ELBO</b>",
        "<b>Weights</b>",
        "<b>y</b>",
    ] {
        assert!(page.contains(part), "no {part}");
    }
    // Two plots of the rounds, two marginals and one pair.
    assert_eq!(page.matches("<svg").count(), 5);

    let page = page_of(
        &folder,
        "compare a&b.csv --reference a&b.csv --report page.html",
    );
    assert!(page.contains(&verdict));
    assert!(page_of(&folder, &format!("{fit} --draws 0")).contains("too few draws"));
}

#[test]
fn thousands_of_columns_make_a_small_page_that_shows_the_worst() {
    let folder = Folder::new();
    let reference = chains(3000, 100, 0.0, &mut StdRng::seed_from_u64(1));
    folder.write("ref.csv", &reference);
    let mut lines = reference.lines().map(String::from);
    let names = lines.next().unwrap();
    let rows: Vec<String> = lines
        .map(|line| line.rsplit_once(',').unwrap().0.to_owned() + ",99")
        .collect();
    folder.write("fit.csv", format!("{names}\n{}\n", rows.join("\n")));
    let page = page_of(&folder, COMPARE);
    assert!(page.contains("<b>x.3000</b>") && page.contains("24 of 3000 columns"));
}

#[test]
fn markup_in_a_file_stays_text() {
    let folder = Folder::new();
    let draws = table("</svg><script>,<img/>", 50, |i| {
        vec![(i as f64).sin(), (i as f64).cos()]
    });
    folder.write("ref.csv", &draws);
    folder.write(
        "fit.csv",
        format!("# bvi_verdict = \"><script>\n# bvi_elbo = <link>\n{draws}"),
    );
    let page = page_of(&folder, COMPARE);
    assert!(page.contains("<b>&lt;/svg&gt;&lt;script&gt;</b>"));
    assert!(page.contains("Verdict: &quot;&gt;&lt;script&gt;"));
}

#[test]
fn columns_of_any_scale_are_plotted() {
    let folder = Folder::new();
    let draws = table(
        "huge,largest,tiny,smallest,offset,count,rare,patchy",
        200,
        |i| {
            let x = (i as f64).sin();
            let patchy = if i % 3 == 0 { f64::NAN } else { x };
            vec![
                1e200 * x,
                f64::MAX * x,
                1e-200 * x,
                1e-320 * x,
                1e6 + 1e-4 * x,
                (i % 4) as f64,
                f64::from(i == 0),
                patchy,
            ]
        },
    );
    folder.write("ref.csv", &draws);
    folder.write("fit.csv", &draws);
    let page = page_of(&folder, COMPARE);
    assert_eq!(page.matches("</b> worst distance").count(), 7);
    assert!(page.contains("finite draws on one side: largest."));
    assert!(
        page.contains("1e200\n</text>")
            && page.contains("e-200\n</text>")
            && !page.contains(">NaN<")
    );
}

#[test]
fn a_report_never_replaces_an_input() {
    let folder = Folder::new();
    let draws = "x\n1\n2\n";
    folder.write("fit.csv", draws);
    folder.write("ref.csv", draws);
    folder
        .run("compare fit.csv --reference ref.csv --report ref.csv")
        .exits(2, &["overwrite"]);
    assert_eq!(folder.read("ref.csv"), draws);
}
