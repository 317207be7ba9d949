/* A model, and what `fit` noted of it. */
#include "base/documents.h"
#include "model/model.h"
#include "report/page.h"

kc_status kc_model_page(kc_page *page)
{
    kc_model model;
    const char *text;
    const char *input = page->def.input;
    const kc_status status = kc_model_load(page->context, &page->arena, input, NAN, &model);
    if (status == KC_ERROR_INPUT && !kc_is_json_text(input) && !kc_exists(input))
        return kc_bad_input(page->context, "%s: there is no such file or built-in model; check the path", input);
    KC_TRY(status);
    KC_NEED(page->context, text, kc_json_finish(&page->arena, kc_model_to_json(&model, 6), false));
    kc_page_text(page, "model", text);
    kc_page_text(page, "fit", model.fit);
    kc_page_number(page, "resistance_ohm", kc_model_pulse_ohm(&model, kc_model_soh(&model)), 4);
    return KC_OK;
}
