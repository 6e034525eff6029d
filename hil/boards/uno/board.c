/* Arduino Uno. The fuses select the 16 MHz clock, and avr-libc supplies the start-up code. */
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/wdt.h>

#include "board.h"

#define CLOCK_HZ 16000000ul

static volatile uint16_t timer_wraps;

uint32_t board_init(void)
{
    /* A bootloader may leave the watchdog running. */
    MCUSR = 0;
    wdt_disable();

    /* At double speed 115200 baud is 2.1% off, as in the USB bridge; at single speed, 3.5% the other way. */
    UCSR0A = _BV(U2X0);
    UBRR0 = (CLOCK_HZ / 8u + BASIN_BAUD / 2u) / BASIN_BAUD - 1u;
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);
    UCSR0B = _BV(RXEN0) | _BV(TXEN0); /* takes over PD0 and PD1 */

    TCCR1A = 0;
    TCCR1B = 0;
    TIMSK1 = _BV(TOIE1);
    return CLOCK_HZ;
}

uint8_t board_read(void)
{
    loop_until_bit_is_set(UCSR0A, RXC0);
    return UDR0;
}

void board_write(uint8_t byte)
{
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = byte;
}

ISR(TIMER1_OVF_vect)
{
    timer_wraps++;
}

void board_timer_start(void)
{
    timer_wraps = 0;
    TCNT1 = 0;
    TIFR1 = _BV(TOV1);
    TCCR1B = _BV(CS10);
    sei();
}

uint32_t board_timer_stop(void)
{
    cli();
    const uint16_t count = TCNT1;
    const uint8_t uncounted_wrap = bit_is_set(TIFR1, TOV1) && count < 0x8000u;
    TCCR1B = 0;
    return ((uint32_t)(timer_wraps + uncounted_wrap) << 16) + count;
}
