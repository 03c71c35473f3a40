"""Whole journeys. Expected figures come from the library or from arithmetic, never from the page."""

import io
import os
import re
import subprocess
from urllib.parse import parse_qs, urlsplit

import openpyxl
import pytest
from playwright.sync_api import expect

import quantail

# Quantiles of a Lomax law, in an order that has nothing to do with their size.
LOSSES = [round(4000 * ((1 - (7 * index % 60 + 0.5) / 60) ** -0.4 - 1)) + 100 for index in range(60)]
# No claim in 2022.
YEARS = [2020] * 18 + [2021] * 22 + [2023] * 20
CLAIMS = "Year,Paid\n" + "".join(f"{year},{loss}\n" for year, loss in zip(YEARS, LOSSES, strict=True))
LOSS_RUN = (
    "Loss run\nClaim,Line,Paid\nC1,Motor,1200\nC2,Motor,850\nC3,Motor,3000\nC4,Motor,410\nC5,Motor,95\nC6,Fire,700\n"
    "C7,Fire,pending\nC8,Motor,9100\nTotal,,15355\n"
)
TWO_COLUMNS = "Building,Contents\n" + "".join(f"{loss},{2 * loss}\n" for loss in LOSSES[:8])


def upload(page, name, text):
    page.set_input_files("#file", {"name": name, "mimeType": "text/csv", "buffer": text.encode("cp1252")})


def enter(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Enter")


def open_tab(page, name):
    page.get_by_role("tab", name=name).click()


def shown(amount):
    assert amount >= 1000
    return f"{amount:,.0f}"


def lead(page):
    """The VaR at the highest level, in large type."""
    return page.locator("#claim .lead dd").first


def recommended(losses, level=0.995):
    return quantail.fit(losses, "recommended", levels=[level])


def copied(page, title):
    page.get_by_role("button", name=f"Copy: {title}").click()
    lines = page.evaluate("navigator.clipboard.readText()").splitlines()
    return {first: rest for first, *rest in (line.split("\t") for line in lines)}


def settle(page):
    expect(page.locator(".step[aria-busy=true]:not([hidden] *)")).to_have_count(0)


def test_from_a_file_to_a_model_a_layer_and_a_year(page):
    upload(page, "claims.csv", CLAIMS)
    expect(lead(page)).to_have_text(shown(recommended(LOSSES).risk[0].var))
    expect(page.locator("#claim")).to_contain_text("Beyond the data. Among 60 losses")
    enter(page, "Levels", "90%, 150%")
    expect(page.get_by_role("alert")).to_contain_text("“150%” is not a level")
    expect(lead(page)).to_be_hidden()
    enter(page, "Levels", "97.5%, 0.9")
    expect(lead(page)).to_have_text(shown(recommended(LOSSES, 0.975).risk[0].var))

    open_tab(page, "Models")
    page.get_by_role("radio", name=re.compile("^weibull$")).check()
    fit = quantail.fit(LOSSES, "weibull", levels=[0.975])
    expect(lead(page)).to_have_text(shown(fit.risk[0].var))
    expect(page.locator("#model")).to_contain_text("Anderson-Darling")
    shape, doubt = copied(page, "Parameters of weibull")["shape"], fit.uncertainty["shape"]
    assert list(map(float, shape)) == pytest.approx([fit.distribution.params["shape"], doubt.se, *doubt.interval])
    page.get_by_label("Kind of plot 2").select_option("Histogram")
    plot = page.get_by_alt_text("Histogram plot of the losses and the weibull model")
    assert plot.evaluate("image => image.decode().then(() => image.naturalWidth)") > 0

    open_tab(page, "Layer and year")
    expect(page.locator("#frequency")).to_contain_text("2020: 18, 2021: 22, 2022: 0, 2023: 20")
    enter(page, "Claims in a year", "12")
    enter(page, "Attachment", "2,000")
    enter(page, "Limit", "-5k")
    expect(page.get_by_label("Limit", exact=True)).to_have_attribute("aria-invalid", "true")
    enter(page, "Limit", "5k")
    enter(page, "Share, %", "40")
    enter(page, "Annual limit", "9 000")
    expect(page.locator("#layer-year")).to_contain_text("40% of 5,000 xs 2,000; 9,000 xs 0 in the year")
    settle(page)
    terms, count = quantail.Terms(2000, 5000, 0.4), quantail.distribution("poisson", mean=12)
    one_claim = copied(page, "The layer's payment on one claim")
    assert float(one_claim["Mean"][0]) == pytest.approx(quantail.price_layer(fit.distribution, terms).mean)
    assert (one_claim["97.5%"][-1], one_claim["From"]) == ("1 in 40 claims", ["the weibull model"])
    assert float(copied(page, "A year's total of all claims")["Mean"][0]) == pytest.approx(12 * fit.distribution.mean)
    year = quantail.aggregate_loss(count, fit.distribution, [0.975], per_claim=terms, annual=quantail.Terms(limit=9000))
    var, _, period = copied(page, "A year's total paid by the layer")["97.5%"]
    assert (float(var), period) == (pytest.approx(year.risk[0].var, rel=1e-4), "1 in 40 years")
    expect(page.locator("#year-plot img")).to_be_visible()

    # Neither the model nor the layer may pass to another file.
    upload(page, "other.csv", LOSS_RUN)
    expect(page.locator("#law-name")).to_contain_text("From the recommended estimate")
    expect(page.locator("#layer")).to_contain_text("Give a limit")
    expect(page.locator("#gross-year")).to_be_empty()


def test_rows_are_kept_dropped_and_filtered(page):
    def expect_used(count, total):
        expect(page.locator("#reconciliation .total td")).to_have_text([str(count), total])

    upload(page, "run.csv", LOSS_RUN)
    expect_used(7, "15,355")
    expect(page.locator("#rows .skipped .status")).to_have_text(
        ["above the header", "not a number", "total of other rows"]
    )
    expect(page.get_by_label("Use row 9")).to_be_disabled()
    page.get_by_role("cell", name="C8").click()
    expect_used(6, "6,255")
    expect(lead(page)).to_have_text(shown(recommended([1200, 850, 3000, 410, 95, 700]).risk[0].var))
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Space")
    expect_used(7, "21,610")
    expect(page.get_by_label("Use row 11")).to_be_focused()
    page.keyboard.press("Space")
    expect_used(6, "6,255")
    expect(page.get_by_label("Rows to keep")).to_have_value("")
    page.get_by_role("button", name="Undo my changes").click()
    expect_used(7, "15,355")

    page.get_by_label("Where column").select_option("Line")
    enter(page, "Equals", "Marine")
    page.get_by_role("button", name="Motor").click()
    expect_used(6, "14,655")
    page.locator("#row-view").select_option("Largest first")
    expect(page.locator("#rows .amount").nth(1)).to_have_text("9,100")

    page.get_by_text("Deductibles, limits").click()
    enter(page, "One deductible for all", "100")
    expect(page.get_by_role("alert")).to_contain_text(re.compile("row 7", re.IGNORECASE))


def test_figures_come_back_after_a_question_or_an_error(page):
    upload(page, "first.csv", CLAIMS)
    expect(lead(page)).to_be_visible()

    upload(page, "second.csv", TWO_COLUMNS)
    expect(page.get_by_role("alert")).to_contain_text("Several columns hold numbers")
    expect(page.locator("#results")).to_be_hidden()
    expect(page.get_by_role("button", name="Download report")).to_be_disabled()
    page.get_by_role("button", name="Contents").click()
    expect(lead(page)).to_have_text(shown(recommended([2 * loss for loss in LOSSES[:8]]).risk[0].var))
    expect(lead(page)).to_be_in_viewport()

    upload(page, "third.csv", "")
    expect(page.get_by_role("alert")).to_contain_text("The file is empty")
    upload(page, "third.csv", "loss\n1.234\n2.500\n3.100\n")
    expect(page.get_by_role("alert")).to_contain_text("Set “Decimal mark” to point or comma")
    page.get_by_role("button", name="Go to “Decimal mark”").click()
    page.keyboard.press("End")
    expect(page.locator("#summary")).to_contain_text("6,834")
    expect(page.locator("#claim")).to_contain_text(re.compile(r"needs at least 5 .* from the \w+ model instead"))
    expect(page.get_by_role("alert")).to_have_count(0)

    page.route("**/fit", lambda route: route.abort(), times=1)
    upload(page, "bands.csv", "Size of loss,Claims\n0-1000,412\n1000-5000,233\n5000-25000,71\n25000+,14\n")
    page.get_by_role("button", name="Try again").click()
    expect(page.locator("#summary")).to_contain_text("730 losses in 4 bands")
    expect(lead(page)).to_be_visible()
    open_tab(page, "Tail")
    expect(page.get_by_role("alert")).to_contain_text("takes plain losses")


# Holds back the next answer of a route, whether or not the page gives up on it, and records all that an element shows.
HOLD = """([route, id]) => {
    const send = window.fetch, element = document.getElementById(id);
    window.release = null;
    window.fetch = async (path, options) => {
        if (!path.startsWith(route)) return send(path, options);
        window.fetch = send;
        const answer = await send(path, { ...options, signal: null });
        return new Promise((resolve) => (window.release = () => resolve(answer)));
    };
    window.seen = "";
    new MutationObserver(() => (window.seen += element.textContent)).observe(element, { childList: true });
}"""


def wait_until_held(page):
    page.evaluate("async () => { while (!window.release) await new Promise(requestAnimationFrame); }")


@pytest.mark.thorough
def test_the_tail_follows_its_threshold_and_no_late_answer_is_shown(page):
    page.evaluate(HOLD, ["losses?", "reading"])
    upload(page, "first.csv", LOSS_RUN)
    wait_until_held(page)
    upload(page, "second.csv", CLAIMS)
    expect(page.locator("#source-name")).to_have_text("second.csv")
    page.evaluate("window.release()")
    expect(page.locator("#summary")).to_contain_text("60 losses")
    assert "15,355" not in page.evaluate("window.seen")

    open_tab(page, "Tail")
    above, ordered = page.locator("#tail dd").first, sorted(LOSSES)
    expect(above).to_have_text(str(quantail.tail_fit(LOSSES).exceedances))
    page.evaluate(HOLD, ["tail/fit", "tail"])
    page.get_by_role("slider").press("Home")
    wait_until_held(page)
    page.get_by_role("slider").press("End")
    page.evaluate("window.release()")
    expect(above).to_have_text("10")
    assert f"above {ordered[0]}" not in page.evaluate("window.seen")

    enter(page, "Threshold", "1m")
    expect(page.get_by_role("alert")).to_contain_text("0 of the 60 losses exceed")
    enter(page, "Threshold", "1500")
    page.get_by_role("button", name="Use this fit").click()
    tail = quantail.tail_fit(LOSSES, threshold=1500, levels=[0.995])
    expect(lead(page)).to_have_text(shown(tail.risk[0].var))
    open_tab(page, "Layer and year")
    enter(page, "Limit", "50,000")
    # Of any claim, and not of a large one.
    mean = quantail.price_layer(tail.severity, quantail.Terms(limit=50_000)).mean
    expect(page.locator("#layer dd").first).to_have_text(shown(mean))


@pytest.mark.thorough
def test_a_dropped_file_stays_text_and_its_downloads_have_its_options(page, site, tmp_path):
    name, column = "it's <b>daños; 1.csv", "<img src=x onerror=alert(1)> Pérdida"
    content = f"Nota;{column}\r\n<i>a</i>;1.200,5\r\nb;87,25\r\nc;310\r\nd;55\r\n".encode("cp1252")
    transfer = page.evaluate_handle(
        """([bytes, name]) => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([new Uint8Array(bytes)], name));
            return transfer;
        }""",
        [list(content), name],
    )
    page.dispatch_event("main", "drop", {"dataTransfer": transfer})
    page.get_by_role("cell", name="<i>a</i>").wait_for()
    page.get_by_label("Use row 5").uncheck()
    enter(page, "Levels", "99,5 %")
    expect(page.locator("#summary")).to_contain_text(f"3 losses from column {column}, with a sum of 1,597.75")
    expect(page.locator("#source-name")).to_have_text(name)
    expect(page.locator("main img, main i, #source-name b, aside img")).to_have_count(0)

    with page.expect_download() as workbook, page.expect_request("**/report/file?*") as sent:
        page.get_by_role("button", name="Download workbook").click()
    query = {"skip_rows": ["5"], "levels": ["0.995"], "criterion": ["aic"], "format": ["xlsx"]}
    assert (sent.value.method, parse_qs(urlsplit(sent.value.url).query)) == ("POST", query)
    assert workbook.value.suggested_filename.endswith("1-report.xlsx")
    assert quantail.read_losses(workbook.value.path(), sheet="Rows used").total == 1597.75

    with page.expect_download() as report:
        page.get_by_role("button", name="Download report").click()
    page.get_by_role("button", name="Copy the curl call").click()
    (tmp_path / name).write_bytes(content)
    (tmp_path / ".curlrc").write_text(f'header = "Authorization: Bearer {site.key}"')
    call = page.evaluate("navigator.clipboard.readText()")
    environment = os.environ | {"no_proxy": "127.0.0.1", "CURL_HOME": str(tmp_path)}
    subprocess.run(["sh", "-c", call], cwd=tmp_path, check=True, env=environment)
    assert (tmp_path / "report.html").read_bytes() == report.value.path().read_bytes()


def test_numbers_are_read_as_people_type_them(page):
    def read(parser, texts):
        script = """async ([parser, texts]) => {
            const parse = (await import("./static/parse.js"))[parser];
            return texts.map((text) => { try { return parse(text); } catch { return null; } });
        }"""
        return dict(zip(texts, page.evaluate(script, [parser, list(texts)]), strict=True))

    levels = {text: [0.995] for text in ("99.5%", "99,5 %", "99.5", "0.995", "0,995", ".995")}
    levels |= {text: [0.95, 0.99] for text in ("95%,99%", "0.99,0.95", "95; 99", "0,95, 0,99", "95% 99% 99%,")}
    levels |= {"99.9%": [0.999], "0.5%": [0.005]} | dict.fromkeys(("100%", "1", "0", "-5%", "high"))
    assert read("parseLevels", levels) == levels
    amounts = dict.fromkeys(("1,100,000", "1 100 000", "1.1m", "1100K", "1.1e6", "1100000.00"), 1_100_000)
    amounts |= dict.fromkeys(("1,5", "0,500", "1.100.000", "12,34", "k", "-", "5%", "1e999"))
    assert read("parseAmount", amounts) == amounts
    counts = {"12.5": [12.5], "1,200": [1200], "180, 204\t197": [180, 204, 197], "180,204": None, "-1": None}
    assert read("parseCounts", counts) == counts


def test_a_key_and_an_example_by_keyboard_on_a_phone(visitor, site):
    page = visitor
    page.set_viewport_size({"width": 360, "height": 640})
    page.goto(site.url)
    for key, answer in (("wrong", "needs an API key"), (site.key, "did not accept")):
        expect(page.get_by_role("alert")).to_contain_text(answer)
        expect(page.get_by_label("API key")).to_be_focused()
        page.keyboard.type(f"{key}\n")
    expect(page.locator("#example option")).to_have_count(4)
    page.keyboard.press("Tab")
    page.keyboard.press("End")
    expect(page.locator("#summary")).to_contain_text("197 losses from column loss")
    expect(lead(page)).to_be_in_viewport(ratio=1)
    expect(page.locator("#credit")).to_contain_text("Mendoza Quevedo")

    page.get_by_role("tab", name="Rows").focus()
    moves = [
        ("Home", "#rows table"),
        ("End", "text=Add a layer"),
        ("ArrowLeft", "#layer p"),
        ("ArrowLeft", "#tail svg"),
    ]
    for key, part in moves:
        page.keyboard.press(key)
        expect(page.locator(part).first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") == 360

    page.get_by_role("button", name="Copy the curl call").press("Enter")
    call = page.evaluate("navigator.clipboard.readText()")
    assert "$QUANTAIL_API_KEY" in call
    assert site.key not in call + page.content()


@pytest.mark.thorough
def test_swagger_ui_sends_a_key_and_takes_a_file(visitor, site):
    page = visitor
    page.goto(site.url)
    page.get_by_role("link", name="API reference").click()
    page.locator(".auth-wrapper .authorize").click()
    page.locator(".auth-container input").fill(site.key)
    page.locator(".auth-btn-wrapper .authorize").click()
    page.locator(".auth-btn-wrapper .btn-done").click()
    block = page.locator(".opblock[id$='-read_file']")
    block.locator(".opblock-summary-control").click()
    block.locator(".try-out__btn").click()
    block.locator("input[type=file]").set_input_files({"name": "a.csv", "mimeType": "text/csv", "buffer": b"120\n560"})
    block.locator("button.execute").click()
    expect(block.locator(".live-responses-table tbody .response-col_status")).to_have_text("200")
    expect(block.locator(".live-responses-table")).to_contain_text('"total": 680')
    expect(page.locator(".errors-wrapper")).to_have_count(0)


def test_a_treaty_from_the_listing_to_its_workbook(page):
    upload(page, "claims.csv", CLAIMS)
    open_tab(page, "Treaty")
    enter(page, "Index of each year", "100, 104, 109")
    enter(page, "Reinstatements of layer 1", "1 @ 100%")
    expect(page.get_by_role("alert")).to_contain_text("3 numbers for the 4 years from 2020 to 2023")
    enter(page, "Index of each year", "100, 104, 109, 115")
    expect(page.get_by_label("Reinstatements of layer 1")).to_have_attribute("aria-invalid", "true")
    page.get_by_role("button", name="Add a layer").click()
    for label, text in {"Attachment of layer 2": "9k", "Attachment of layer 1": "5k", "Limit of layer 1": "5k"}.items():
        enter(page, label, text)
    expect(page.get_by_role("alert")).to_contain_text("overlaps layer 1")
    expect(page.get_by_label("Attachment of layer 2")).to_have_attribute("aria-invalid", "true")
    page.get_by_role("button", name="Clear layer 2").click()
    settle(page)

    periods = [quantail.Period(2020 + age, index=index) for age, index in enumerate([100, 104, 109, 115])]
    layers = [quantail.TreatyLayer(5000, 5000, reinstatements=[1])]
    burnt = quantail.burning_cost(LOSSES, YEARS, layers, periods).layers[0].expected_loss
    _, past, _, modelled, low, high = map(float, copied(page, "Burning cost and modelled cost")["5,000 xs 5,000"])
    assert past == pytest.approx(burnt)
    assert low < modelled < high
    with page.expect_download() as download:
        page.get_by_role("button", name="Download the prices as a workbook").click()
    assert download.value.suggested_filename == "claims-price.xlsx"
    book = openpyxl.load_workbook(io.BytesIO(download.value.path().read_bytes()))
    row = next(row for row in book["Prices"].values if row[0] == "5,000 xs 5,000")
    assert (row[2], row[4]) == pytest.approx((past, modelled))
