/* Words that a method keeps in the device's memory, not in registers: KC_MEMORY_WORDS of them, if it defines that.
 * Each lane's lie together, one lane after another, since they are worked on for one lane at a time. */
typedef struct {
    KC_GLOBAL kc_real *first;
    kc_mask live; /* a lane whose rows have ended runs on over padding, and must keep what it has */
} kc_memory;
