/* What the host and the run kernel exchange. The lane structs hold nothing but kc_wide, so the host fills them as
 * doubles and copies them word by word. */
#ifdef __OPENCL_VERSION__
typedef uint kc_index;
#else
typedef uint32_t kc_index;
#endif

/* ---- A model on the device: this header, the knots of each axis in use between two infinities, then the patches (see
 * tables.h). A method that reads the anatomy finds it after those; the header says how many units of alignment on. */
enum { KC_MODEL_ALIGNMENT = 16 }; /* models are addressed in units of this many reals */
enum {
    KC_MODEL_CAPACITY_AH,
    KC_MODEL_RATED_AH,
    KC_MODEL_ANATOMY,
    KC_MODEL_KNOT_COUNTS,
    KC_MODEL_HEADER = 3 + KC_AXIS_COUNT
};
enum { KC_PATCH_LOW, KC_PATCH_HIGH, KC_PATCH_ORIGIN, KC_PATCH_INDEX, KC_PATCH_BOUNDS }; /* for each axis in use */

/* A shape has four bits for each parameter: the axes that it varies over, and whether the model has it at all. */
#define KC_SHAPE_AXES(shape, parameter) ((int)((shape) >> (4 * (parameter))) & 7)
#define KC_SHAPE_HAS(shape, parameter) ((int)((shape) >> (4 * (parameter) + 3)) & 1)

/* ---- A slice: the input buffer starts with a kc_tile for each work-item. Offsets count its 4-byte words. */
enum {
    KC_CHANNEL_CURRENT,
    KC_CHANNEL_VOLTAGE,
    KC_CHANNEL_TEMPERATURE,
    KC_CHANNEL_REFERENCE_SOC,
    KC_CHANNEL_REFERENCE_CAPACITY,
    KC_CHANNEL_HIGHEST_CELL, /* these two stay on the host */
    KC_CHANNEL_LOWEST_CELL,
    KC_LOG_CHANNELS,
    KC_CHANNEL_STEP = KC_LOG_CHANNELS,
    KC_CHANNEL_PACK, /* a kc_pack_row in each row */
    KC_SLICE_CHANNELS
};

/* Where the parts of a lane lie among its words, which begin with a kc_lane. Only the kernel's compiler knows. */
typedef struct {
    kc_index trial; /* 0 outside a study */
    kc_index settings, state, words;
} kc_lane_layout;

/* What a pack's own filter made of a row, for its cells' differences. */
typedef struct {
    float middle_v, overpotential_v; /* the latter is NaN if the row has no middle voltage */
    float slope, bend;               /* of the OCV, and the share by which that changes nearby */
    float soc, soc_variance, capacity_ah, capacity_variance, resistance_ohm, resistance_variance;
} kc_pack_row;

/* A matrix of floats, [row][column]. With one column, every lane sees the same value. */
typedef struct {
    kc_index offset, columns;
} kc_matrix;

enum { KC_MARK_TRACE = 1, KC_MARK_LANE_ENDS = 2, KC_MARK_STEP_CHANGES = 4 /* after this row */ };
enum { KC_FIRST_SLICE = 1, KC_LAST_SLICE = 2 };

/* The rows of a block of lanes that were staged together. */
typedef struct {
    kc_matrix channels[KC_SLICE_CHANNELS];
    kc_matrix lane_rows; /* one row: how many rows each lane has in this slice */
    kc_index marks;      /* KC_MARK_* for each row */
    kc_index rows, first_row, lanes, stage;
    kc_index words_in;             /* [word][lane] of kc_real, on the first slice */
    kc_index words_out, trace_out; /* in the output, in reals: [word][lane], and [traced row][field][lane] */
} kc_slice_block;

typedef struct {
    kc_index block;  /* offset of its kc_slice_block */
    kc_index lane;   /* its first lane in that block */
    kc_index column; /* its first column in the matrices; in a trial, all its lanes read this one */
    kc_index slot;   /* where its words begin in the state buffer */
    kc_index cell_key;
} kc_tile;

/* ---- A lane: kc_lane, then kc_trial in a study, the method's settings, its state, and its memory. */

/* What a method believes. NaN for what it does not estimate. */
typedef struct {
    kc_wide soc, soc_variance, capacity_ah, capacity_variance, resistance_ohm, resistance_variance;
} kc_belief;
#define KC_NO_BELIEF                                                                                                   \
    {                                                                                                                  \
        NAN, NAN, NAN, NAN, NAN, NAN                                                                                   \
    }

typedef struct {
    kc_wide model;     /* where it starts in the model buffer */
    kc_wide first_soc; /* NaN: from the first voltage */
    kc_clean_rules rules;
    kc_scope scope;
} kc_lane_given;

/* How well the model explains the log, from a method that says. Each favours the recent past; all are zero otherwise.
 */
typedef struct {
    kc_wide load_changes; /* how many the next two rest on */
    kc_wide response;     /* of the voltage to a change of load, over the model's */
    kc_wide coherence;    /* the correlation of the two */
    kc_wide misfit;       /* what no state of the cell explains, over what any cell of its kind may differ by */
    kc_wide beyond_c;     /* the mean of how far the temperature was outside the model's scope; negative if colder */
    kc_wide beyond_soc;   /* the share of the charge that flowed outside its SOC */
} kc_diagnosis;

#define KC_MOST_MISFIT 1.3 /* beyond which the model does not explain the log */

/* The shares that a cell has lost beside its model's, from a method that says. A variance of zero is for not known. */
enum { KC_LOSS_LITHIUM, KC_LOSS_POSITIVE, KC_LOSS_NEGATIVE, KC_LOSSES };
typedef struct {
    kc_wide share[KC_LOSSES], variance[KC_LOSSES];
} kc_losses;

/* How well a cell's difference from its pack is known; all zero if it has a filter of its own. */
typedef struct {
    kc_wide soc_variance, capacity_variance, resistance_variance; /* the last two of its shares of the pack's */
    kc_wide farthest_soc;
} kc_apart;

typedef struct {
    kc_wide started;
    kc_sum innovation_v2; /* squared innovations */
    kc_sum throughput_ah;
    kc_wide offset_c, offset_variance; /* of the current sensor, from a method that says */
    kc_cleaner cleaner;
    kc_diagnosis diagnosis;
    kc_losses losses;
    kc_apart apart;
    kc_wide is_migrated; /* only the belief holds: the state is another filter's, model's or release's */
} kc_lane_progress;

typedef struct {
    kc_lane_given given;
    kc_belief estimate;
    kc_lane_progress progress;
} kc_lane;

/* What one trial does to its sensors and its model. A study's options have the same names and order. */
typedef struct {
    kc_wide noise, offset, gain, drift_per_h, resolution;
} kc_sensor_faults;

typedef struct {
    kc_sensor_faults current, voltage;
    kc_wide drop_share, spike_share, spike_v, slow_v, slow_time_s, temperature_offset_c, temperature_noise_c;
    kc_wide soc_error, capacity_error, resistance_error, ocv_shift_v, ocv_tilt_v;
} kc_faults;

/* Which errors a trial weighs against their own sigmas. */
enum { KC_LIKELIHOOD_NONE, KC_LIKELIHOOD_OF_VOLTAGE, KC_LIKELIHOOD_OF_SOC };

/* A 32-bit number in two halves, each of which single precision holds exactly. */
typedef struct {
    kc_wide high, low;
} kc_halves;

typedef struct {
    kc_faults faults;
    kc_halves number, seed[2];
    kc_wide score_after_s, settled_within, likelihood;
} kc_trial_given;

typedef struct {
    kc_sum elapsed_s;
    kc_wide slow_v;
    kc_reading logged; /* the last usable values, without the trial's faults */
    kc_sum scored, covered, soc_error2;
    kc_wide largest_error, last_error, unsettled_s;
    kc_sum capacity_scored, capacity_error2;
    kc_sum likelihood_scored, negative_log_likelihood;
} kc_trial_progress;

typedef struct {
    kc_trial_given given;
    kc_trial_progress progress;
} kc_trial;

/* What makes a method's SOC drift, if it says: the current sensor's offset, and the covariances of that, the SOC and
 * the inverse capacity. */
typedef struct {
    kc_wide offset_c, offset, capacity, soc_offset, soc_capacity, capacity_offset;
} kc_drift;

/* What has happened to a cell since the run began, which the smoother needs. Only a run that smooths keeps it, in the
 * place of kc_trial, and traces it after the estimate. */
typedef struct {
    kc_sum counted_soc, swing, counted_hours, gap_variance;
    kc_drift drift;
} kc_running_totals;

/* A traced row. It ends with what the estimator was told, what it predicted and, only in a study, the truth. */
typedef struct {
    kc_belief estimate;
    kc_wide throughput_ah, gaps;
    kc_wide current_a, voltage_v, predicted_v, reference_soc;
} kc_trace_row;
#define KC_TRACED_WORDS(is_study) (KC_WORDS(kc_trace_row) - ((is_study) ? 0 : 1))
