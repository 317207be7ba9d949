/* Compiled after a user's method in C, so that a function of another type is an error. */
#line 1 "kalcell's interface"
void estimator_init(estimator *e, float soc);
void estimator_step(estimator *e, float dt_s, float current_a, float voltage_v, float temperature_c);
float estimator_soc(const estimator *e);
float estimator_soc_sigma(const estimator *e);
float estimator_capacity_ah(const estimator *e);
void estimator_configure(estimator *e, const float *settings);
const unsigned long kc_estimator_bytes = sizeof(estimator);
