/* Netduino Plus 2, for stm32f4.c. Connect a 3.3 V serial adapter to D0 (the board's RX, PC7) and D1 (its TX, PC6). */
#define CRYSTAL_MHZ 25u
#define CORE_MHZ 168u
#define FLASH_WAIT_STATES 5u
#define CFGR_BUS_DIVIDERS ((5u << 10) | (4u << 13)) /* APB1 at a quarter of the core's clock, and APB2 at half */

#define GPIO_PORT 2u /* C */
#define TX_PIN 6u
#define RX_PIN 7u

#define USART_BASE 0x40011400 /* USART6 */
#define USART_FUNCTION 8u
#define USART_INTERRUPT 71u
#define USART_CLOCK_ENABLE REGISTER(0x40023844) /* RCC_APB2ENR */
#define USART_CLOCK_BIT (1u << 5)
#define USART_BUS_DIVIDER 2u
