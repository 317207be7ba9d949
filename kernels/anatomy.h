/* A model as `robust` reads it: its OCV parted into two electrodes, and all else on an even grid, so that a look-up
 * needs no search (docs/equations.md). The host makes it, in src/model/anatomy.c. It holds nothing but kc_real. */
enum { KC_ELECTRODE_KNOTS = 321, KC_NODE_SOCS = 51, KC_MOST_TEMPERATURES = 8 };
#define KC_ELECTRODE_FIRST (-0.2) /* an electrode's knots are the new cell's SOC, and run on past empty and full */
#define KC_ELECTRODE_STEP 0.005

/* A node has the parameters in the order of kernels/cell.h. Its OCV is only what the electrodes do not give, and the
 * RC pairs that the model lacks come first, with no resistance. */
enum { KC_NODE_WORDS = 16 };

typedef struct {
    kc_real electrode_v[2][KC_ELECTRODE_KNOTS]; /* the positive's potential, and minus the negative's */
    kc_real end_v[2];                           /* the OCV that defines empty and full, however worn the cell */
    kc_real knee_v;              /* under which the OCV is on its knee, and no longer near a straight line */
    kc_real is_parted;           /* 0 if no published anode fits, and each electrode has half of the curve */
    kc_real lowest_c, highest_c; /* the sustained loads that the fit saw; infinite if it does not say */
    kc_real cut_off_v;           /* at which its discharges ended; NaN if that is not known */
    kc_real resistance_error;    /* as a share, of a model that is borrowed */
    kc_real temperatures, temperature_c[KC_MOST_TEMPERATURES];
    kc_real unused[13]; /* which aligns the nodes, and the next model */
} kc_anatomy;           /* its nodes follow: [temperature][soc][word] */

enum { KC_ANATOMY_WORDS = sizeof(kc_anatomy) / sizeof(kc_real) };
