#ifndef BASIN_FIRMWARE_CORTEX_M_H
#define BASIN_FIRMWARE_CORTEX_M_H

/* The handlers of the chip's own interrupts, by number. Write it once: INTERRUPT_VECTORS = {[38] = on_uart}; */
#define INTERRUPT_VECTORS __attribute__((section(".interrupts"), used)) static void (*const interrupt_vectors[])(void)

/* Sleeps until this interrupt is pending, and runs no handler. It may return early. */
void sleep_until_interrupt(unsigned number);

/* Readies the timer of systick.c. */
void systick_init(void);

#endif
