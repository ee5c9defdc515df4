using Kosto.Sandbox.Modules;

namespace Kosto.Sandbox.Runtime;

/// <summary>Runs a guest from its start to its end, on a thread of its own.</summary>
internal static class GuestHost
{
    /// <summary>
    /// Blocks until the guest ends. A failure of the machine, or of a host call, is thrown and is never a result.
    /// The module must have been loaded for the job's memory.
    /// </summary>
    public static GuestResult Run(GuestModule module, GuestOptions options, CancellationToken cancellation = default)
    {
        cancellation.ThrowIfCancellationRequested();
        var meter = new GuestMeter(options.Budget);
        var compiler = new GuestCompiler(module, options);
        var watcher = new GuestWatcher(options, meter, compiler);
        using var ownThread = options.Thread is null ? new GuestThread() : null;
        var thread = options.Thread ?? ownThread!; // One of the two is set.
        var result = watcher.Await(thread.Start(new GuestRun(module, options, meter, compiler).Run), cancellation);
        watcher.ReportSteps(result.Units.Count);
        return result;
    }
}
