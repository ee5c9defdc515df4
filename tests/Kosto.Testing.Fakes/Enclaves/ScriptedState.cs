using Kosto.Core.Enclaves;

namespace Kosto.Testing.Fakes.Enclaves;

/// <summary>
/// A scripted guest's checkpoint: the work between two points of its run. A whole checkpoint is one from zero. Each
/// holds the guest's first input, so that it has plaintext to give away, and is of no use to another job.
/// </summary>
/// <param name="From">The total units of the state that it applies to.</param>
/// <param name="To">The total units of the state that it gives.</param>
/// <param name="Input">The input with which the program began.</param>
internal sealed record ScriptedState(long From, long To, byte[] Input)
{
    private const string Label = "kosto/scripted-state";

    /// <returns>Null if the bytes are no state.</returns>
    public static ScriptedState Decode(byte[] bytes)
    {
        try
        {
            var fields = new CanonicalReader(bytes, Label);
            var state = fields.End(new ScriptedState(fields.Long(), fields.Long(), fields.Bytes()));
            return state.From >= 0 && state.From <= state.To ? state : null;
        }
        catch (KostoException)
        {
            return null;
        }
    }

    /// <returns>The state after these changes, or null if they are not changes to this one.</returns>
    public ScriptedState Apply(ScriptedState changes) =>
        changes?.From == To && changes.Input.AsSpan().SequenceEqual(Input) ? this with { To = changes.To } : null;

    public void WriteTo(Stream checkpoint) =>
        checkpoint.Write(new CanonicalWriter(Label).Add(From).Add(To).Add(Input).Bytes);
}
