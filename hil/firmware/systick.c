/* The cycle timer of a Cortex-M that has SysTick. Its interrupt extends it beyond 24 bits. */
#include "board.h"
#include "cortex_m.h"

#define SYSTICK_CONTROL REGISTER(0xE000E010)
#define SYSTICK_RELOAD REGISTER(0xE000E014)
#define SYSTICK_VALUE REGISTER(0xE000E018)
#define SYSTICK_CORE_CLOCK 4u
#define SYSTICK_RUN_WITH_INTERRUPT 3u
#define SYSTICK_MASK 0xFFFFFFu

static volatile uint32_t timer_wraps;

void systick_init(void)
{
    SYSTICK_CONTROL = SYSTICK_CORE_CLOCK;
    SYSTICK_RELOAD = SYSTICK_MASK;
}

void systick_handler(void)
{
    timer_wraps++;
}

void board_timer_start(void)
{
    timer_wraps = 0;
    SYSTICK_VALUE = 0;
    SYSTICK_CONTROL = SYSTICK_CORE_CLOCK | SYSTICK_RUN_WITH_INTERRUPT;
}

uint32_t board_timer_stop(void)
{
    SYSTICK_CONTROL = SYSTICK_CORE_CLOCK;
    __asm__ volatile("dsb\n\tisb" ::: "memory"); /* lets a last wrap be counted */
    return (timer_wraps << 24) + ((0u - SYSTICK_VALUE) & SYSTICK_MASK);
}
