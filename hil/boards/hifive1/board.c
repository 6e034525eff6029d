/* SiFive HiFive1, first revision. UART0 reaches the host through the board's USB bridge. */
#include "board.h"

#define PRCI_RING_OSCILLATOR REGISTER(0x10008000)
#define PRCI_CRYSTAL REGISTER(0x10008004)
#define PRCI_PLL REGISTER(0x10008008)
#define PRCI_PLL_DIVIDER REGISTER(0x1000800C)
#define OSCILLATOR_ENABLE (1u << 30)
#define OSCILLATOR_READY (1u << 31)
#define PLL_DRIVES_CORE (1u << 16)
#define PLL_FROM_CRYSTAL (1u << 17)
#define PLL_BYPASS (1u << 18)
#define DIVIDE_BY_ONE (1u << 8)

#define GPIO_IOF_ENABLE REGISTER(0x10012038)
#define GPIO_IOF_SELECT REGISTER(0x1001203C)
#define UART_PINS ((1u << 16) | (1u << 17))

#define UART_TXDATA REGISTER(0x10013000)
#define UART_RXDATA REGISTER(0x10013004)
#define UART_TXCTRL REGISTER(0x10013008)
#define UART_RXCTRL REGISTER(0x1001300C)
#define UART_INTERRUPTS REGISTER(0x10013010)
#define UART_DIVISOR REGISTER(0x10013018)
#define UART_ENABLE 1u
#define TX_FULL (1u << 31)
#define RX_EMPTY (1u << 31)
#define ON_RECEIVE (1u << 1)

#define PLIC_PRIORITY(source) REGISTER(0x0C000000 + 4 * (source))
#define PLIC_ENABLE(word) REGISTER(0x0C002000 + 4 * (word))
#define PLIC_THRESHOLD REGISTER(0x0C200000)
#define PLIC_CLAIM REGISTER(0x0C200004)
#define UART_SOURCE 3u
#define MIE_EXTERNAL (1u << 11)

#define CLOCK_HZ 16000000u

static uint32_t timer_origin;

static void start_oscillator(volatile uint32_t *control)
{
    *control |= OSCILLATOR_ENABLE;
    while (!(*control & OSCILLATOR_READY)) {
    }
}

uint32_t board_init(void)
{
    /* The core runs on the ring oscillator while the PLL's path is changed to the bare crystal. */
    start_oscillator(&PRCI_RING_OSCILLATOR);
    PRCI_PLL &= ~PLL_DRIVES_CORE;
    start_oscillator(&PRCI_CRYSTAL);
    PRCI_PLL |= PLL_FROM_CRYSTAL | PLL_BYPASS;
    PRCI_PLL_DIVIDER = DIVIDE_BY_ONE;
    PRCI_PLL |= PLL_DRIVES_CORE;

    UART_DIVISOR = (CLOCK_HZ + BASIN_BAUD / 2u) / BASIN_BAUD - 1u;
    UART_TXCTRL = UART_ENABLE;
    UART_RXCTRL = UART_ENABLE;
    GPIO_IOF_SELECT &= ~UART_PINS;
    GPIO_IOF_ENABLE |= UART_PINS;

    /* A received byte ends a sleep. No handler runs, since start.S has masked all interrupts. */
    UART_INTERRUPTS = ON_RECEIVE;
    PLIC_PRIORITY(UART_SOURCE) = 1;
    PLIC_ENABLE(0) = 1u << UART_SOURCE;
    PLIC_ENABLE(1) = 0;
    PLIC_THRESHOLD = 0;
    PLIC_CLAIM = UART_SOURCE; /* completes a claim that earlier firmware may have left open */
    __asm__ volatile("csrw mie, %0" ::"r"(MIE_EXTERNAL));
    return CLOCK_HZ;
}

uint8_t board_read(void)
{
    for (;;) {
        const uint32_t entry = UART_RXDATA; /* each reading takes a byte from the queue */
        if (!(entry & RX_EMPTY)) {
            return (uint8_t)entry;
        }
        __asm__ volatile("wfi");
        const uint32_t source = PLIC_CLAIM;
        PLIC_CLAIM = source;
    }
}

void board_write(uint8_t byte)
{
    while (UART_TXDATA & TX_FULL) {
    }
    UART_TXDATA = byte;
}

static uint32_t cycles(void)
{
    uint32_t count;
    __asm__ volatile("csrr %0, mcycle" : "=r"(count));
    return count;
}

void board_timer_start(void)
{
    timer_origin = cycles();
}

uint32_t board_timer_stop(void)
{
    return cycles() - timer_origin;
}
