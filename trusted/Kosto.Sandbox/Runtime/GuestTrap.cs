using System.Text;
using Kosto.Core.Text;
using Kosto.Sandbox.Metering;
using Wasmtime;

namespace Kosto.Sandbox.Runtime;

/// <summary>
/// A trap in the terms of the guest's own module: its cause, its backtrace, and the units that the counter had yet to
/// see.
/// </summary>
internal sealed class GuestTrap
{
    private const string StackExhausted = "call stack exhausted";

    /// <summary>
    /// As many as Wasmtime gives. The count needs one more than <see cref="CallDepth.ShallowLevels"/>.
    /// </summary>
    private const int MaxFrames = 20;

    public GuestTrap(WasmtimeException error, string cause, ICodeMap map)
    {
        var frames = error.Frames?.SkipWhile(map.IsSupport).ToList() ?? [];
        var code = (error as TrapException)?.Type;
        var inMemoryAccess = code == TrapCode.MemoryOutOfBounds;
        var sites = frames.Take(MaxFrames)
            .Select((frame, depth) => map.Locate(frame, inMemoryAccess && depth == 0))
            .ToList();
        var top = sites.FirstOrDefault();

        // Only the top frame and the callers of silent functions have anything pending.
        PendingUnits = sites.Sum(site => site?.PendingUnits ?? 0);

        var isTooDeep = top is { OnEntry: true } && code == TrapCode.Unreachable;
        var message = new StringBuilder(Printable.Line(isTooDeep ? StackExhausted : cause));
        foreach (var (frame, site) in frames.Zip(sites))
        {
            message.Append("\n  at ").Append(Printable.Line(frame.FunctionName ?? $"function {site?.Function}", 300));
            message.Append(site is null ? "" : $" (0x{site.Offset:x})");
        }

        Message = message.ToString();
    }

    public string Message { get; }

    public long PendingUnits { get; }

    /// <summary>What the guest did wrong, or null when the fault is not the guest's.</summary>
    public static string? CauseOf(WasmtimeException error)
    {
        // The cause is Wasmtime's last line. The backtrace before it holds names that the guest chose.
        var cause = error.Message.TrimEnd().Split('\n')[^1].Trim();
        return cause.EndsWith("thrown Wasm exception", StringComparison.Ordinal) ? "uncaught exception"
            : cause.Contains("GC heap out of memory", StringComparison.Ordinal) ? "out of memory for exceptions"
            : error is TrapException { Type: not TrapCode.Undefined } ? cause.Split("wasm trap: ")[^1]
            : null;
    }
}

/// <summary>Relates the frames of the code that runs to the guest's own module.</summary>
internal interface ICodeMap
{
    /// <summary>Whether the frame is of a function that rewriting added.</summary>
    bool IsSupport(TrapFrame frame);

    /// <summary>Null for a frame outside the guest's functions.</summary>
    TrapSite? Locate(TrapFrame frame, bool inMemoryAccess);
}
