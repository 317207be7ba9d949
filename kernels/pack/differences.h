/* A cell's difference from its pack (docs/equations.md). One full filter follows the pack's middle voltage, and gives a
 * kc_pack_row for each row. The cells share its current and nearly all of its model's error, so what is left of a
 * cell's voltage is small, and linear in a few of its own figures. */

enum {
    KC_D_SOC,        /* above the pack's, at half charge */
    KC_D_SWING,      /* by how much its SOC moves further than the pack's: the pack's capacity over its own, less one */
    KC_D_DRIFT,      /* of the first, in a day: a leak, or the balancer */
    KC_D_SLOW_RATIO, /* of its overpotential under a lasting load, beyond that under a sudden one */
    KC_D_OFFSET_V,   /* of its sensor */
    KC_D_SIZE
};

#define KC_D_WINDOW_S 180.0 /* over so long, it no longer matters when in a row each cell was read */
#define KC_D_SOC_SIGMA 0.08
#define KC_D_SWING_SIGMA 0.08
#define KC_D_DRIFT_SIGMA 0.002
#define KC_D_SLOW_SIGMA 0.1
#define KC_D_OFFSET_SIGMA_V 0.0015
#define KC_D_SOC_WALK 0.001    /* per root of a day */
#define KC_D_DRIFT_WALK 0.0003 /* likewise */
#define KC_D_SWING_WALK 0.0015 /* per root of a full swing */
#define KC_D_SLOW_WALK 0.01    /* likewise */
#define KC_D_CURVE_V 0.0006    /* by which the curves of two like cells differ */
#define KC_D_SLOPE_SHARE 0.05  /* and by which the model's slope is off */
#define KC_D_LOAD_SHARE 0.01
#define KC_D_CURVE_SOC 0.04 /* those errors last over this much SOC, */
#define KC_D_CURVE_S 2e4    /* or for this long */
#define KC_D_OUTLIER_SQUARE 6.0
#define KC_D_STEP_WINDOWS                                                                                              \
    4.0                     /* outliers on one side, after which the cell is taken to have been charged or replaced    \
                             */
#define KC_D_KNEE_SOC 0.2   /* under this, or where the curve is */
#define KC_D_KNEE_SLOPE 1.5 /* so steep, a small difference of SOC looks like a large one of resistance */
#define KC_D_SOC_PER_V 1.2
#define KC_D_RELAXING_S 600.0
#define KC_D_JUMP_C 0.05
#define KC_D_JUMP_PRIOR_V2 1e-5 /* as if one jump of 3 mV had shown the cell to be like its pack */
#define KC_D_REMEMBERED_JUMPS 2e3

/* Sums over the changes of voltage from row to row. */
typedef struct {
    kc_wide jumps, pack_pack, pack_cell, cell_cell; /* where the current jumped */
    kc_wide at_knee;                                /* the part of pack_pack that was there */
    kc_wide calm, noise_v2;                         /* and of the difference, where it did not */
} kc_jump_sums;

typedef struct {
    kc_wide rows, apart_v, overpotential_v, soc, load_a;
    kc_wide lively_v2; /* the squares of the pack's changes from row to row */
} kc_window_sums;

typedef struct {
    kc_wide x[KC_D_SIZE], p[KC_TRIANGLE(KC_D_SIZE)];
    kc_jump_sums jumps;
    kc_wide ratio; /* of its resistance to the pack's */
    kc_wide last_v, last_middle_v, last_current_a, last_change_a;
    kc_wide load_a; /* of late */
    kc_wide window_above;
    kc_wide seconds; /* of the open window */
    kc_window_sums open;
    kc_wide windows, window_soc, level_v, outliers;
    kc_wide farthest_soc; /* from the pack's, that it has clearly been */
} kc_differences;

KC_FN kc_differences kc_differences_of(kc_wide soc_above, kc_wide capacity_share, kc_wide share_sigma)
{
    kc_differences d = {.x = {soc_above, 1.0 / capacity_share - 1.0}, .ratio = 1.0, .window_soc = 0.5};
    const kc_wide variance[KC_D_SIZE] = {kc_square(KC_D_SOC_SIGMA), kc_square(share_sigma), kc_square(KC_D_DRIFT_SIGMA),
                                         kc_square(KC_D_SLOW_SIGMA), kc_square(KC_D_OFFSET_SIGMA_V)};
    kc_covariance_diagonal(KC_D_SIZE, d.p, variance);
    return d;
}
