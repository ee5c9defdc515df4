using System.Runtime.ExceptionServices;
using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Wasmtime;

namespace Kosto.Sandbox.Runtime;

/// <summary>Wasmtime reports every ending but a return as an error. This tells them apart.</summary>
internal static class GuestFailure
{
    /// <summary>
    /// The exit or the trap, whose units may be past the budget. It is null if the meter ended the guest: for its
    /// budget, or for a cancellation, which discards the result. A failure of the machine or of a host call is thrown.
    /// </summary>
    public static GuestResult? Explain(WasmtimeException error, GuestMeter meter, ICodeMap map)
    {
        if (meter.IsStopped)
        {
            return null;
        }

        if (error.InnerException is { } failure and not GuestEndedException)
        {
            ExceptionDispatchInfo.Throw(failure);
        }

        if (meter.ExitCode is { } code)
        {
            return new GuestResult(Outcome.Exited, code, null, new Units(meter.Counted));
        }

        if (error.InnerException is GuestEndedException && meter.TrapCause is null)
        {
            return null;
        }

        if (meter.Read(MeterWord.HostOutOfMemory) != 0
            || (meter.TrapCause ?? GuestTrap.CauseOf(error)) is not { } cause)
        {
            throw new KostoException(
                KostoError.Unavailable, "This machine could not give the program the memory or imports that it needs.",
                    hint: null, error)
            {
                Reason = HostShortage.Running,
            };
        }

        var trap = new GuestTrap(error, cause, map);
        return new GuestResult(Outcome.Trapped, 0, trap.Message, new Units(meter.Counted + trap.PendingUnits));
    }
}
