/* The RP2040's second-stage boot loader.
 *
 * The boot ROM copies the flash's first 256 bytes to RAM, and runs them if the last four are the checksum of the
 * rest, which the build fills in. They must make the flash readable at 0x10000000, and then start the firmware.
 * The plain read command needs no set-up of the flash chip, and every make of it has that command. */
#define SSI 0x18000000
#define CTRLR0 0x00
#define CTRLR1 0x04
#define SSIENR 0x08
#define SER 0x10
#define BAUDR 0x14
#define SPI_CTRLR0 0xF4

#define CLOCK_DIVIDER 4 /* 31 MHz once the core runs at 125; the command allows 50 */
#define WORDS_AFTER_A_COMMAND ((31 << 16) | (3 << 8)) /* frames of 32 bits on one wire, in "EEPROM read" mode */
#define PLAIN_READ ((0x03 << 24) | (2 << 8) | (6 << 2)) /* the command, its 8 bits, and an address of 6 nibbles */

#define VECTORS 0x10000100
#define VTOR 0xE000ED08

    .syntax unified
    .thumb
    .section .boot2, "ax"

    .macro set_ssi offset, value
    ldr r0, =SSI + \offset
    ldr r1, =\value
    str r1, [r0]
    .endm

    set_ssi SSIENR, 0 /* its settings can change only while it is off */
    set_ssi BAUDR, CLOCK_DIVIDER
    set_ssi CTRLR0, WORDS_AFTER_A_COMMAND
    set_ssi CTRLR1, 0 /* one frame for each command */
    set_ssi SPI_CTRLR0, PLAIN_READ
    set_ssi SER, 1
    set_ssi SSIENR, 1

    /* As a reset would, with the vector table that follows these 256 bytes. */
    ldr r2, =VECTORS
    ldr r0, =VTOR
    str r2, [r0]
    ldr r0, [r2]
    msr msp, r0
    ldr r0, [r2, #4]
    bx r0

    .ltorg
    .org 252
    .word 0 /* the checksum */
