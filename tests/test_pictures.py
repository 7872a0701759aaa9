import pytest

from dashboard.page.pictures import fit_stages, pictures
from dashboard.views import TITLES, load_view
from dashboard.views.section import Actions
from stmodels import load_sample


@pytest.mark.parametrize("name", TITLES)
def test_no_section_reads_as_finished_while_more_is_to_come(name):
    view = load_view(name)
    data = load_sample(view.sample)
    *_, fit = fit_stages(view.model_class(data), {}, 0)
    # A slow section is marked as busy throughout.
    for section in (section for section in view.sections if section.applies(data) and not section.slow):
        shown = pictures(view, section(data, Actions()), fit, 0, {}, options={})
        *earlier, last = [picture.progress is not None or picture.more_to_come for picture in shown]
        assert all(earlier) and not last, section.title
