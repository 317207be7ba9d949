/* Starts QEMU's Cortex-M4 board, and measures the instructions and the stack of each step of an exported estimator. */
#include "estimator.h"

#include <stdint.h>
#include <stdio.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define COPROCESSOR_ACCESS REGISTER(0xE000ED88)
#define TICK_CONTROL REGISTER(0xE000E010)
#define TICK_RELOAD REGISTER(0xE000E014)
#define TICK_COUNT REGISTER(0xE000E018)
#define PAINT 0xA5A5A5A5u
enum {
    LONGEST_TICKS = 0xFFFFFF,
    INSTRUCTIONS_IN_A_TICK = 40 /* of 25 MHz, at a nanosecond each */,
    PAINTED_WORDS = 4096
};

void _start(void);
void __real_estimator_step(estimator *e, float dt_s, float current_a, float voltage_v, float temperature_c);

static uint32_t steps, ticks, most_ticks, most_stack_words;

static void reset(void)
{
    COPROCESSOR_ACCESS |= 0xFu << 20;
    TICK_RELOAD = LONGEST_TICKS;
    TICK_CONTROL = 5; /* on, at the processor's clock */
    _start();
}

__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {(void (*)(void))0x20400000, reset};

void __wrap_estimator_step(estimator *e, float dt_s, float current_a, float voltage_v, float temperature_c)
{
    volatile uint32_t *top;
    uint32_t words = PAINTED_WORDS;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (int n = 1; n <= PAINTED_WORDS; n++)
        top[-n] = PAINT;
    const uint32_t before = TICK_COUNT;
    __real_estimator_step(e, dt_s, current_a, voltage_v, temperature_c);
    const uint32_t took = (before - TICK_COUNT) & LONGEST_TICKS;
    while (words && *(top - words) == PAINT)
        words--;
    steps++;
    ticks += took;
    most_ticks = took > most_ticks ? took : most_ticks;
    most_stack_words = words > most_stack_words ? words : most_stack_words;
}

__attribute__((destructor)) static void report(void)
{
    printf("stack_bytes %lu\nmean_instructions %lu\nmost_instructions %lu\n", 4 * most_stack_words,
           INSTRUCTIONS_IN_A_TICK * ticks / steps, INSTRUCTIONS_IN_A_TICK * most_ticks);
}
