// Usage: node rp2040.cjs PATH_OF_RP2040JS DRIVE BAUD PORT
//
// A blank RP2040 in rp2040js, with UART0 on a TCP port of 127.0.0.1. The package has no boot ROM, so this plays that
// part: it waits for a UF2 file in the folder DRIVE, checks the second-stage boot loader, and runs it from RAM.
// rp2040js runs firmware that sets nothing up. Here the flash and the UART work only once they are set up.
// Where the chip would not boot, FAIL.TXT on the drive says why.
// The clock advances by one period for each instruction, so SysTick counts instructions.
'use strict';
const fs = require('fs');
const net = require('net');
const path = require('path');

const [library, drive, baud, port] = process.argv.slice(2);
const { RP2040, ConsoleLogger, LogLevel } = require(library);

const FLASH = 0x10000000, SSI = 0x18000000, RESETS = 0x4000c000, RAM_END = 0x20042000;
const BOOT2_BYTES = 256, BOOT2_IN_RAM = RAM_END - BOOT2_BYTES;
const UART_FLAGS = 0x18, UART_FUNCTION = 2, UART_AND_ITS_PINS = (1 << 22) | (1 << 8) | (1 << 5);
const SLICE = 100000; // instructions between two looks at the socket
const PATIENCE = 64; // polls of an empty UART in a row, after which the chip is taken to be waiting

const chip = new RP2040();
const uart = chip.uart[0];
chip.logger = new ConsoleLogger(LogLevel.Error);
let host = null, incoming = [], outgoing = [], emptyPolls = 0, booted = false, scheduled = false;

function fail(cause) {
  fs.writeFileSync(path.join(drive, 'FAIL.TXT'), cause);
  process.exit(1);
}

// Returns whether the file is all there.
function program(file) {
  const seen = new Set();
  for (let at = 0; at + 512 <= file.length; at += 512) {
    const word = (offset) => file.readUInt32LE(at + offset);
    const framed = word(0) === 0x0a324655 && word(4) === 0x9e5d5157 && word(508) === 0x0ab16f30;
    const ours = word(8) === 0x2000 && word(28) === 0xe48bff56 && word(16) === 256 && word(12) % 256 === 0;
    if (framed && ours) {
      chip.flash.set(file.subarray(at + 32, at + 32 + 256), word(12) - FLASH);
      if (seen.add(word(20)).size === word(24)) return true;
    }
  }
  return false;
}

function checksum(bytes) {
  let crc = 0xffffffff;
  for (const byte of bytes) {
    crc ^= byte << 24;
    for (let bit = 0; bit < 8; bit++) crc = crc & 0x80000000 ? (crc << 1) ^ 0x04c11db7 : crc << 1;
  }
  return crc >>> 0;
}

function execute() {
  chip.core.executeInstruction();
  chip.clock.tick(1e9 / chip.clkSys);
}

function flashIsReadable() {
  const [frames, count, enabled, divider, command] = [0x00, 0x04, 0x08, 0x14, 0xf4].map((at) => chip.readUint32(SSI + at));
  const sendsAnAddress = ((frames >> 8) & 3) === 3 && ((frames >> 16) & 31) === 31 && (command & 0x3c) !== 0;
  return enabled === 1 && count === 0 && divider >= 2 && divider % 2 === 0 && sendsAnAddress;
}

function boot() {
  if (checksum(chip.flash.subarray(0, BOOT2_BYTES - 4)) !== chip.flashView.getUint32(BOOT2_BYTES - 4, true)) {
    fail("the boot ROM refuses the second-stage boot loader's checksum");
  }
  chip.sram.set(chip.flash.subarray(0, BOOT2_BYTES), chip.sram.length - BOOT2_BYTES);
  chip.writeUint32(RESETS, UART_AND_ITS_PINS);
  Object.assign(chip.core, { PC: BOOT2_IN_RAM, SP: BOOT2_IN_RAM, LR: 0 });
  for (let count = 0; count < SLICE && chip.core.PC >= BOOT2_IN_RAM; count++) execute();
  if (chip.core.PC >= BOOT2_IN_RAM || !flashIsReadable()) {
    fail('the second-stage boot loader did not make the flash readable and start the firmware');
  }
  booted = true;
  wake();
}

function lineIsUp() {
  const powered = !(chip.readUint32(RESETS) & UART_AND_ITS_PINS) && chip.clocks.periFreq > 0;
  const wired = chip.gpio.slice(0, 2).every((pin) => pin.functionSelect === UART_FUNCTION);
  return powered && wired && uart.enabled && uart.wordLength === 8 && Math.abs(uart.baudRate / baud - 1) < 0.02;
}

function run() {
  scheduled = false;
  for (let count = 0; count < SLICE && emptyPolls < PATIENCE; count++) execute();
  if (outgoing.length) host?.write(Buffer.from(outgoing.splice(0)));
  if (emptyPolls < PATIENCE) wake();
}

function wake() {
  if (booted && !scheduled) {
    scheduled = true;
    setImmediate(run);
  }
}

const readRegister = uart.readUint32.bind(uart);
uart.readUint32 = (offset) => {
  if (offset === UART_FLAGS && uart.rxFIFO.empty) {
    const arrives = incoming.length > 0 && lineIsUp();
    if (arrives) uart.feedByte(incoming.shift());
    emptyPolls = arrives ? 0 : emptyPolls + 1;
  }
  return readRegister(offset);
};
uart.onByte = (byte) => {
  emptyPolls = 0;
  if (lineIsUp()) outgoing.push(byte);
};

// The drive goes away once it has a whole file, as the real one does.
const watch = setInterval(() => {
  const files = fs.readdirSync(drive).filter((name) => name.endsWith('.uf2'));
  if (files.some((name) => program(fs.readFileSync(path.join(drive, name))))) {
    clearInterval(watch);
    boot();
    fs.unlinkSync(path.join(drive, 'INFO_UF2.TXT'));
  }
}, 10);

net.createServer({ noDelay: true }, (socket) => {
  host = socket;
  socket.on('error', () => {});
  socket.on('data', (bytes) => {
    incoming.push(...bytes);
    emptyPolls = 0;
    wake();
  });
}).listen(Number(port), '127.0.0.1');
