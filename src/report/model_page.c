/* A model, and what `fit` noted of it. */
#include "io/documents.h"
#include "model/model.h"
#include "report/page.h"

kc_status kc_model_page(kc_page *page)
{
    kc_model model;
    const char *text;
    if (!kc_is_json_text(page->def.input) && !kc_exists(page->def.input) &&
        (kc_ends_with(page->def.input, ".h5") || kc_ends_with(page->def.input, ".hdf5")))
        return kc_bad_input(page->context, "%s: there is no such file; check the path", page->def.input);
    KC_TRY(kc_model_load(page->context, &page->arena, page->def.input, NAN, &model));
    KC_NEED(page->context, text, kc_json_finish(&page->arena, kc_model_to_json(&model, 6), false));
    kc_page_text(page, "model", text);
    kc_page_text(page, "fit", model.fit);
    kc_page_number(page, "resistance_ohm", kc_model_pulse_ohm(&model, kc_model_soh(&model)), 4);
    return KC_OK;
}
