/* Start-up and sleep of any Cortex-M. */
#include "cortex_m.h"

#include "board.h"

#define CPACR REGISTER(0xE000ED88)
#define CPACR_FPU_ACCESS (0xFu << 20)
#define NVIC_ENABLE(word) REGISTER(0xE000E100 + 4 * (word))
#define NVIC_DISABLE(word) REGISTER(0xE000E180 + 4 * (word))
#define NVIC_CLEAR_PENDING(word) REGISTER(0xE000E280 + 4 * (word))

extern uint32_t stack_top[];

void runtime_start(void);

void reset(void)
{
#ifdef __ARM_FP
    CPACR |= CPACR_FPU_ACCESS;
    __asm__ volatile("dsb\n\tisb" ::: "memory");
#endif
    runtime_start();
}

void sleep_until_interrupt(unsigned number)
{
    const uint32_t word = number / 32u, bit = 1u << number % 32u;
    __asm__ volatile("cpsid i" ::: "memory"); /* a masked interrupt still ends the sleep */
    NVIC_ENABLE(word) = bit;
    __asm__ volatile("dsb\n\twfi" ::: "memory");
    NVIC_DISABLE(word) = bit;
    NVIC_CLEAR_PENDING(word) = bit;
    __asm__ volatile("dsb\n\tisb\n\tcpsie i" ::: "memory");
}

static void halt(void)
{
    for (;;) {
    }
}

void systick_handler(void) __attribute__((weak, alias("halt")));

__attribute__((section(".boot"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[15])(void);
} vectors = {
    stack_top,
    {reset, halt, halt, halt, halt, halt, 0, 0, 0, 0, halt, halt, 0, halt, systick_handler},
};
