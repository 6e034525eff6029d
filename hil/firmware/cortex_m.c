/* Start-up of any Cortex-M. */
#include "board.h"

#define CPACR REGISTER(0xE000ED88)
#define CPACR_FPU_ACCESS (0xFu << 20)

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
