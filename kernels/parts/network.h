/* A NARX network: one layer of sigmoid units over the last few voltages, currents, temperatures and outputs. It also
 * builds as plain C, for the trainer. */
#ifdef __OPENCL_VERSION__
#define KC_GLOBAL global
#else
#define KC_GLOBAL
#endif

/* The signals, each shifted and scaled. The last two are the outputs; SOH is over the model's capacity. */
enum {
    KC_SIGNAL_VOLTAGE,
    KC_SIGNAL_CURRENT_C,
    KC_SIGNAL_TEMPERATURE,
    KC_SIGNAL_SOC,
    KC_SIGNAL_SOH,
    KC_SIGNALS,
    KC_OUTPUTS = 2
};

/* The numbers of a network, in order. The weights are [input][unit] with the biases as a last input, and then
 * [output][unit] with its bias last. An error is NaN for an output that was not trained. */
enum {
    KC_NETWORK_CENTRES = 0,
    KC_NETWORK_SCALES = KC_SIGNALS,
    KC_NETWORK_ERRORS = 2 * KC_SIGNALS,
    KC_NETWORK_WEIGHTS = KC_NETWORK_ERRORS + KC_OUTPUTS
};

KC_FN kc_wide kc_network_scale(KC_GLOBAL const kc_real *network, int signal, kc_wide value)
{
    return (value - network[KC_NETWORK_CENTRES + signal]) / network[KC_NETWORK_SCALES + signal];
}

KC_FN kc_wide kc_network_unscale(KC_GLOBAL const kc_real *network, int signal, kc_wide scaled)
{
    return scaled * network[KC_NETWORK_SCALES + signal] + network[KC_NETWORK_CENTRES + signal];
}

KC_FN kc_wide kc_sigmoid(kc_wide x)
{
    const kc_wide small = 1.0 - kc_rise(fabs(x));
    return kc_select(x < 0.0, small, 1.0) / (1.0 + small);
}

/* `inputs` is [delay][signal], the newest first: the present measurements, with the outputs of the step before. */
KC_FN void kc_network_forward(KC_GLOBAL const kc_real *network, int delays, int units, const kc_wide *inputs,
                              kc_wide *hidden, kc_wide *outputs)
{
    KC_GLOBAL const kc_real *weights = network + KC_NETWORK_WEIGHTS,
                            *last = weights + (delays * KC_SIGNALS + 1) * units;
    KC_UNROLL
    for (int unit = 0; unit < units; unit++)
        hidden[unit] = weights[delays * KC_SIGNALS * units + unit];
    for (int input = 0; input < delays * KC_SIGNALS; input++) {
        KC_UNROLL
        for (int unit = 0; unit < units; unit++)
            hidden[unit] += weights[input * units + unit] * inputs[input];
    }
    outputs[0] = last[units];
    outputs[1] = last[2 * units + 1];
    KC_UNROLL
    for (int unit = 0; unit < units; unit++) {
        hidden[unit] = kc_sigmoid(hidden[unit]);
        outputs[0] += last[unit] * hidden[unit];
        outputs[1] += last[units + 1 + unit] * hidden[unit];
    }
}

/* Fed back, an output is kept near the range that the network was trained on. */
KC_FN kc_wide kc_network_limit(kc_wide scaled)
{
    return kc_clamp(scaled, -1.2, 1.2);
}
