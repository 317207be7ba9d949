/* Words that a method keeps in the device's memory, not in registers: KC_MEMORY_WORDS of them, if it defines that. */
typedef struct {
    KC_GLOBAL kc_real *first;
    size_t lanes;
    kc_mask live; /* a lane whose rows have ended runs on over padding, and must keep what it has */
} kc_memory;

KC_FN kc_wide kc_recall(const kc_memory *memory, int word)
{
    return kc_load(memory->first + (size_t)word * memory->lanes);
}

KC_FN void kc_memorise(kc_memory *memory, int word, kc_mask lanes, kc_wide value)
{
    kc_store(kc_select(lanes & memory->live, value, kc_recall(memory, word)),
             memory->first + (size_t)word * memory->lanes);
}

/* A struct of kc_wide, from and to a method's memory. */
#define KC_RECALL(memory, first_word, target)                                                                          \
    KC_UNROLL                                                                                                          \
    for (int word = 0; word < KC_WORDS(target); word++)                                                                \
    ((kc_wide *)&(target))[word] = kc_recall(memory, (first_word) + word)
#define KC_MEMORISE(memory, first_word, lanes, source)                                                                 \
    KC_UNROLL                                                                                                          \
    for (int word = 0; word < KC_WORDS(source); word++)                                                                \
    kc_memorise(memory, (first_word) + word, lanes, ((const kc_wide *)&(source))[word])
