using Kosto.Sandbox.Archives;
using Kosto.Sandbox.Wasi;

namespace Kosto.Sandbox.Checkpoints;

/// <summary>
/// Copies a guest's state at the moment that its budget ends inside a host call. The result is made from the copy, as
/// if the guest had ended there, while the call finishes so that the guest can be saved.
/// </summary>
internal static class StateSnapshot
{
    /// <summary>The copy shares the pages of files until the guest writes them.</summary>
    public static GuestState Of(GuestState state)
    {
        var contents = WasiStateWriter.ContentsOf(state).ToDictionary(file => file.Key, file => file.Value.Snapshot());
        var copy = new GuestState(state.Settings, state.Files.Quota.LimitBytes, state.Meter);
        using var buffer = new MemoryStream();
        var writer = new ArchiveWriter(buffer, CheckpointFormat.ChangesMagic);
        new WasiStateWriter(writer, state, bytesKept: content => content.Length).Write();
        writer.Drain();
        buffer.Position = 0;
        new WasiStateReader(new ArchiveReader(buffer, CheckpointFormat.ChangesMagic), copy, contents).Read();
        return copy;
    }
}
