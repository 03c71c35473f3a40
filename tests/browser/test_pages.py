import os
import subprocess

from playwright.sync_api import expect

from benchmarks.harness import running_server

FEW = "loss\n120\n340\n560\n"


def upload(page, name, text):
    page.set_input_files("#file", {"name": name, "mimeType": "text/csv", "buffer": text.encode("cp1252")})


def report_of(page):
    return page.frame_locator("#report").locator("body")


def test_an_example_becomes_a_report_by_keyboard_alone(page, server):
    page.goto(server.url)
    expect(page.locator("#example option")).to_have_count(4)
    for key in ("Tab", "Tab", "Tab", "End"):
        page.keyboard.press(key)
    expect(report_of(page)).to_contain_text("197 losses from column loss of sctr_survivors.csv")
    expect(report_of(page).locator("svg")).to_have_count(9)
    expect(page.locator("#source")).to_contain_text("Mendoza Quevedo")
    for _ in range(6):
        page.keyboard.press("Tab")
    with page.expect_download() as download:
        page.keyboard.press("Enter")
    assert download.value.suggested_filename == "sctr_survivors-report.html"


def test_a_dropped_file_its_download_and_its_curl_call_agree(page, server, tmp_path):
    name, column = "it's <b>daños; 1.csv", "<img src=x onerror=alert(1)> Pérdida"
    content = f"Siniestros\r\nAño;{column}\r\n2020;1.200,5\r\n2020;87,25\r\n2021;310\r\n".encode("cp1252")
    page.goto(server.url)
    transfer = page.evaluate_handle(
        """([bytes, name]) => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([new Uint8Array(bytes)], name));
            return transfer;
        }""",
        [list(content), name],
    )
    page.dispatch_event("main", "drop", {"dataTransfer": transfer})
    expect(page.get_by_role("status")).to_have_text("Choose the column of losses.")
    page.get_by_label("Column of losses").select_option(column)
    expect(report_of(page)).to_contain_text(f"3 losses from column {column} of {name}")
    expect(report_of(page).locator("img")).to_have_count(0)

    with page.expect_download() as download:
        page.get_by_text("Download the report").click()
    page.get_by_text("Copy the curl call").click()
    expect(page.get_by_role("status")).to_have_text("The curl call is copied.")
    (tmp_path / name).write_bytes(content)
    call = page.evaluate("navigator.clipboard.readText()")
    subprocess.run(["sh", "-c", call], cwd=tmp_path, check=True, env=os.environ | {"no_proxy": "127.0.0.1"})
    assert (tmp_path / "report.html").read_bytes() == download.value.path().read_bytes()


def test_a_doubt_leads_to_the_field_that_settles_it(page, server):
    page.goto(server.url)
    upload(page, "a.csv", "loss\n1.234\n2.500\n")
    expect(page.get_by_role("alert")).to_contain_text("Set “Decimal mark” to point or comma")
    expect(page.get_by_label("Decimal mark")).to_be_focused()
    page.get_by_label("Decimal mark").select_option("comma")
    expect(report_of(page).locator(".summary")).to_contain_text("2,500")

    upload(page, "b.csv", "")
    expect(page.get_by_role("alert")).to_contain_text("The file is empty")
    expect(page.locator("#report")).to_be_hidden()


def test_the_page_and_swagger_ui_send_a_key(page):
    with running_server(api_keys="a-key-for-the-browser-test", pool_size=1, deadline_seconds=300) as server:
        page.goto(server.url)
        for key, answer in (("wrong", "did not accept"), ("a-key-for-the-browser-test", "key is accepted")):
            page.get_by_label("API key").fill(key)
            page.keyboard.press("Enter")
            expect(page.locator("body")).to_contain_text(answer)
        upload(page, "a.csv", FEW)
        expect(report_of(page)).to_contain_text("3 losses")
        assert "$QUANTAIL_API_KEY" in page.locator("#curl").inner_text()
        assert key not in page.content()

        page.get_by_role("link", name="API reference").click()
        page.get_by_role("button", name="Authorize", exact=True).click()
        page.locator(".auth-container input").fill(key)
        page.locator(".auth-btn-wrapper .authorize").click()
        page.locator(".auth-btn-wrapper .btn-done").click()
        expect(execute(page, "value_at_risk")).to_contain_text('"tvar"')


def execute(page, operation, file=None):
    """Try an operation in Swagger UI, and return its successful response."""
    block = page.locator(f".opblock[id$='-{operation}']")
    block.locator(".opblock-summary-control").click()
    block.get_by_role("button", name="Try it out").click()
    if file:
        block.locator("input[type=file]").set_input_files(file)
    block.get_by_role("button", name="Execute").click()
    expect(block.locator(".live-responses-table tbody .response-col_status")).to_have_text("200")
    return block.locator(".live-responses-table")


def test_swagger_ui_fits_its_example_and_takes_a_file(page, server):
    page.goto(f"{server.url}/docs")
    expect(execute(page, "fit_model")).to_contain_text('"loglik"')
    file = {"name": "a.csv", "mimeType": "text/csv", "buffer": FEW.encode()}
    expect(execute(page, "read_file", file)).to_contain_text("560")
    expect(page.locator(".errors-wrapper")).to_have_count(0)
