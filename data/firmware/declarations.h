/* All of one cell's state. It holds no pointer, so it may be copied, or kept through a reset. */
typedef struct {
    float words[ESTIMATOR_WORDS];
} estimator;

#ifdef __cplusplus
extern "C" {
#endif

/* The SOC is a fraction. With NaN, the first voltage gives it. */
void estimator_init(estimator *e, float soc);
/* The current is the mean over the dt_s seconds since the last step, and is positive when it charges. The first step
 * has a dt_s of zero. Give NaN for a voltage that is missing. */
void estimator_step(estimator *e, float dt_s, float current_a, float voltage_v, float temperature_c);
float estimator_soc(const estimator *e);
float estimator_soc_sigma(const estimator *e);
#ifdef ESTIMATOR_HAS_CAPACITY
float estimator_capacity_ah(const estimator *e);
#endif

#ifdef __cplusplus
}
#endif
