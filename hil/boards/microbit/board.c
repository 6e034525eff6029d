/* BBC micro:bit v1. The UART reaches the host through the board's USB interface chip. */
#include "board.h"
#include "cortex_m.h"

#define CLOCK_START_CRYSTAL REGISTER(0x40000000)
#define CLOCK_CRYSTAL_STARTED REGISTER(0x40000100)

#define GPIO_OUTSET REGISTER(0x50000508)
#define GPIO_PIN_CNF(pin) REGISTER(0x50000700 + 4 * (pin))
#define PIN_INPUT_PULLED_UP (3u << 2)
#define PIN_OUTPUT 3u
#define TX_PIN 24u
#define RX_PIN 25u

#define UART_STARTRX REGISTER(0x40002000)
#define UART_STARTTX REGISTER(0x40002008)
#define UART_RXDRDY REGISTER(0x40002108)
#define UART_TXDRDY REGISTER(0x4000211C)
#define UART_INTENSET REGISTER(0x40002304)
#define UART_ENABLE REGISTER(0x40002500)
#define UART_PSELTXD REGISTER(0x4000250C)
#define UART_PSELRXD REGISTER(0x40002514)
#define UART_RXD REGISTER(0x40002518)
#define UART_TXD REGISTER(0x4000251C)
#define UART_BAUDRATE REGISTER(0x40002524)
#define UART_ENABLED 4u
#define UART_ON_RXDRDY (1u << 2)
#define UART_INTERRUPT 2u

/* The nRF51 has no SysTick. TIMER0 is its only 32-bit timer, and runs at the core's clock. */
#define TIMER_START REGISTER(0x40008000)
#define TIMER_CAPTURE(slot) REGISTER(0x40008040 + 4 * (slot))
#define TIMER_BITMODE REGISTER(0x40008508)
#define TIMER_PRESCALER REGISTER(0x40008510)
#define TIMER_CC(slot) REGISTER(0x40008540 + 4 * (slot))
#define TIMER_32_BITS 3u

#define CLOCK_HZ 16000000u
/* In units of 2^-32 of the clock, rounded to the 20 bits that the generator uses. */
#define BAUD_SETTING ((uint32_t)(((uint64_t)BASIN_BAUD << 32) / CLOCK_HZ + 0x800u) & 0xFFFFF000u)

uint32_t board_init(void)
{
    /* The RC oscillator is too inexact for a UART. */
    CLOCK_START_CRYSTAL = 1;
    while (!CLOCK_CRYSTAL_STARTED) {
    }

    GPIO_OUTSET = 1u << TX_PIN;
    GPIO_PIN_CNF(TX_PIN) = PIN_OUTPUT;
    GPIO_PIN_CNF(RX_PIN) = PIN_INPUT_PULLED_UP;
    UART_PSELTXD = TX_PIN;
    UART_PSELRXD = RX_PIN;
    UART_BAUDRATE = BAUD_SETTING;
    UART_ENABLE = UART_ENABLED;
    UART_INTENSET = UART_ON_RXDRDY;
    UART_STARTTX = 1;
    UART_STARTRX = 1;

    TIMER_BITMODE = TIMER_32_BITS;
    TIMER_PRESCALER = 0;
    TIMER_START = 1;
    return CLOCK_HZ;
}

uint8_t board_read(void)
{
    while (!UART_RXDRDY) {
        sleep_until_interrupt(UART_INTERRUPT);
    }
    UART_RXDRDY = 0; /* before RXD, whose reading raises the event for the next byte */
    return (uint8_t)UART_RXD;
}

void board_write(uint8_t byte)
{
    UART_TXDRDY = 0;
    UART_TXD = byte;
    while (!UART_TXDRDY) {
    }
}

void board_timer_start(void)
{
    TIMER_CAPTURE(0) = 1;
}

uint32_t board_timer_stop(void)
{
    TIMER_CAPTURE(1) = 1;
    return TIMER_CC(1) - TIMER_CC(0);
}
