"""The driver for an NI multifunction DAQ, its amplifier and front end. It has not met hardware."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

import nidaqmx
import numpy as np
from nidaqmx.constants import TerminalConfiguration
from nidaqmx.errors import DaqError, Error
from nidaqmx.stream_readers import AnalogMultiChannelReader
from nidaqmx.stream_writers import AnalogSingleChannelWriter
from nidaqmx.system import Device, System

from grading.spectrum import FloatArray
from station.config.devices import NiDigitiser
from station.devices.analyser import RestVoltage, Samples, Sampling
from station.devices.clock import Clock
from station.devices.errors import DeviceError

REST_READING_S = 0.1  # whole periods of both 50 and 60 Hz
_TERMINALS = {
    "differential": TerminalConfiguration.DIFF,
    "pseudo-differential": TerminalConfiguration.PSEUDO_DIFF,
}


@dataclass
class _Burst:
    inputs: nidaqmx.Task
    output: nidaqmx.Task
    rate_hz: float
    samples_left: int


class DaqmxDigitiser:
    def __init__(self, settings: NiDigitiser, peak_current_a: float, clock: Clock) -> None:
        self._settings = settings
        self._peak_current_a = peak_current_a
        self._clock = clock
        self._device = settings.response.channel.partition("/")[0]
        self._name = f"the NI DAQ {self._device}"
        self._burst: _Burst | None = None
        # Loading NI's library is slow, and must not count against the safe state's deadline.
        with suppress(Error):
            _ = System.local().driver_version

    def identify(self) -> str:
        with self._reported():
            device = Device(self._device)
            return f"NI {device.product_type}, serial {device.serial_num:X}"

    def sampling(self) -> Sampling:
        settings = self._settings
        with self._reported(), ExitStack() as tasks:
            inputs = self._input_task(tasks, 2)
            self._output_task(tasks, inputs, 2)
            together = Device(self._device).ai_simultaneous_sampling_supported
            response, current = (
                inputs.ai_channels[wired.channel].ai_max * wired.scale
                for wired in (settings.response, settings.current)
            )
            return Sampling(
                rate_hz=inputs.timing.samp_clk_rate,
                # A multiplexer converts the current next after the response.
                channel_delay_s=0.0 if together else 1 / inputs.timing.ai_conv_rate,
                response_range_v=response,
                current_range_a=current,
            )

    def rest_voltage(self) -> RestVoltage:
        count = round(REST_READING_S * self._settings.rate_hz)
        with self._reported(), ExitStack() as tasks:
            inputs = self._input_task(tasks, count)
            inputs.start()
            voltage_v = self._take(inputs, count, REST_READING_S)[self._settings.whole_voltage]
        return RestVoltage(float(voltage_v.mean()), float(voltage_v.std()))

    def start(self, current_a: FloatArray) -> None:
        settings = self._settings
        if not np.abs(current_a).max() <= self._peak_current_a * (1 + 1e-9):
            raise DeviceError(f"{self._name} may not drive more than {self._peak_current_a:g} A")
        # The output holds its last sample, even if this process dies.
        wave_v = np.append(current_a / settings.output.a_per_v, 0.0)
        if self._burst:
            self.stop()
        with self._reported(), ExitStack() as on_failure:
            on_failure.callback(self.stop)
            if settings.dc_removal:
                self._hold_offset(False)
                self._clock.sleep(settings.dc_removal.settle_s)
                self._hold_offset(True)
            inputs = self._input_task(on_failure, len(wave_v))
            output = self._output_task(on_failure, inputs, len(wave_v))
            writer = AnalogSingleChannelWriter(output.out_stream, auto_start=False)
            writer.write_many_sample(wave_v, timeout=settings.timeout_s)
            output.start()  # it waits for the inputs' trigger
            inputs.start()
            self._burst = _Burst(inputs, output, inputs.timing.samp_clk_rate, len(current_a))
            on_failure.pop_all()

    def read(self, count: int) -> Samples:
        burst = self._burst
        if burst is None or count > burst.samples_left:
            raise DeviceError(f"{self._name} was read beyond the end of its burst")
        with self._reported():
            taken = self._take(burst.inputs, count, count / burst.rate_hz)
            burst.output.is_task_done()  # raises if the output has failed
        burst.samples_left -= count
        module_v = float(taken[self._settings.whole_voltage].mean())
        return Samples(taken["response"], taken["current"], module_v)

    def stop(self) -> None:
        burst, self._burst = self._burst, None
        # The stack runs from the last entry up, and a step that fails skips none of the others.
        with self._reported(), ExitStack() as steps:
            if self._settings.dc_removal:
                steps.callback(self._hold_offset, False)
            if burst:
                steps.callback(burst.inputs.close)
            steps.callback(self._zero_output)
            if burst:
                steps.callback(burst.output.close)

    def close(self) -> None:
        if self._burst:
            with suppress(DeviceError):
                self.stop()

    def _input_task(self, tasks: ExitStack, count: int) -> nidaqmx.Task:
        task = tasks.enter_context(nidaqmx.Task())
        for wired in self._settings.inputs.values():
            task.ai_channels.add_ai_voltage_chan(
                wired.channel,
                terminal_config=_TERMINALS[self._settings.terminals],
                min_val=-wired.range_v,
                max_val=wired.range_v,
            )
        task.timing.cfg_samp_clk_timing(self._settings.rate_hz, samps_per_chan=count)
        return task

    def _output_task(self, tasks: ExitStack, inputs: nidaqmx.Task, count: int) -> nidaqmx.Task:
        """A task that starts with `inputs`, and runs at the rate that they were coerced to."""
        task = self._untimed_output(tasks)
        rate_hz = inputs.timing.samp_clk_rate
        task.timing.cfg_samp_clk_timing(rate_hz, samps_per_chan=count)
        if not math.isclose(output_hz := task.timing.samp_clk_rate, rate_hz, rel_tol=1e-9):
            raise DeviceError(
                f"{self._name} would sample at {rate_hz:.9g} Hz but play at {output_hz:.9g} Hz: "
                "choose an analyser.rate_hz that both can make"
            )
        task.triggers.start_trigger.cfg_dig_edge_start_trig(inputs.triggers.start_trigger.term)
        return task

    def _untimed_output(self, tasks: ExitStack) -> nidaqmx.Task:
        task, wired = tasks.enter_context(nidaqmx.Task()), self._settings.output
        task.ao_channels.add_ao_voltage_chan(
            wired.channel, min_val=-wired.range_v, max_val=wired.range_v
        )
        return task

    def _zero_output(self) -> None:
        """Closing a task leaves its last sample on the output, and the amplifier driving it."""
        with ExitStack() as tasks:
            writer = AnalogSingleChannelWriter(self._untimed_output(tasks).out_stream, True)
            writer.write_one_sample(0.0, timeout=self._settings.timeout_s)

    def _hold_offset(self, hold: bool) -> None:
        assert self._settings.dc_removal is not None
        with nidaqmx.Task() as task:
            task.do_channels.add_do_chan(self._settings.dc_removal.hold_line)
            task.write(hold, timeout=self._settings.timeout_s)

    def _take(self, inputs: nidaqmx.Task, count: int, takes_s: float) -> dict[str, FloatArray]:
        """The next samples of each input, in volts at the module or in amperes."""
        wiring = self._settings.inputs
        data_v = np.empty((len(wiring), count))
        taken = AnalogMultiChannelReader(inputs.in_stream).read_many_sample(
            data_v, count, timeout=takes_s + self._settings.timeout_s
        )
        if taken != count:
            raise DeviceError(f"{self._name} gave {taken} samples of {count}")
        return {key: row * wiring[key].scale for key, row in zip(wiring, data_v, strict=True)}

    @contextmanager
    def _reported(self) -> Iterator[None]:
        try:
            yield
        except Error as error:
            code = f" (NI error {error.error_code})" if isinstance(error, DaqError) else ""
            summary = str(error).strip().partition("\n")[0]
            raise DeviceError(f"{self._name} failed: {summary}{code}") from None
