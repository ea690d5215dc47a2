"""Work the console's page as a user would."""


def confirm(page, verb):
    """Press the dialog's main button, and return the notice that follows."""
    page.locator("dialog").get_by_role("button", name=verb).click()
    page.locator("dialog").wait_for(state="detached")
    return page.inner_text("#notice")


def open_view(page, name):
    page.get_by_role("link", name=name).click()
    page.locator(f"#{name.lower()}").wait_for()


def wait_for_text(page, selector, text):
    page.locator(selector).filter(has_text=text).first.wait_for()


def take_errors(page, beginning):
    """Take the expected errors off the page's list, and return how many they were."""
    before, page.errors[:] = len(page.errors), [error for error in page.errors if not error.startswith(beginning)]
    return before - len(page.errors)
