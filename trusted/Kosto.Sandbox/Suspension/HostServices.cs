using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Runtime;
using Kosto.Sandbox.Suspension.Analysis;
using Kosto.Sandbox.Suspension.Code;
using Wasmtime;

namespace Kosto.Sandbox.Suspension;

/// <summary>The host's side of each <see cref="HostService"/>: a stack of words for the guest's added code.</summary>
/// <param name="plan">Made only once a guest is suspended or resumed.</param>
/// <param name="slots">The layout of the function table.</param>
/// <param name="table">That table in the guest's instance.</param>
/// <param name="meter">Its memory holds the innermost frame.</param>
internal sealed class HostServices(
    Lazy<SuspensionPlan> plan, FunctionTable slots, Lazy<NativeTable> table, GuestMeter meter)
{
    public List<long> Words { get; set; } = [];

    private Dictionary<nint, int> SlotByIdentity => field ??= plan.Value.Layout.ReferencedFunctions
        .Select(FunctionTable.SlotOf)
        .Append(FunctionTable.Null)
        .DistinctBy(table.Value.IdentityAt)
        .ToDictionary(table.Value.IdentityAt);

    public void Install(Store store, Instance instance)
    {
        var functions = instance.GetTable(SuspendableModule.TableExport(slots.Index))!; // The rewriter exports it.
        Set(HostService.Put, [ValueKind.Int64], [], (_, arguments, _) => Put(arguments[0].AsInt64()));
        Set(HostService.Take, [], [ValueKind.Int64], (_, _, results) => results[0] = Take());
        Set(HostService.PutFunction, [], [], (_, _, _) => Put(SlotByIdentity[table.Value.IdentityAt(slots.Scratch)]));
        Set(HostService.NextClone, [], [ValueKind.Int32], (_, _, results) => results[0] = NextClone());

        void Set(
            HostService service, ValueKind[] parameters, ValueKind[] results, Function.UntypedCallbackDelegate body) =>
            functions.SetElement((uint)slots.SlotOf(service), Function.FromCallback(store, body, parameters, results));
    }

    /// <summary>Pushes what the innermost frame has left in the meter's memory, if that has not been done.</summary>
    public void CollectTopFrame()
    {
        var count = (int)meter.Read(MeterWord.TopFrameWords);
        meter.Write(MeterWord.TopFrameWords, 0);
        for (var word = 0; word < count; word++)
        {
            Words.Add(meter.Read(MeterWord.TopFrame + (sizeof(long) * word)));
        }
    }

    public void Put(long word)
    {
        CollectTopFrame();
        if (Words.Count >= SuspendedGuest.MaxWords)
        {
            throw new KostoException(KostoError.Unavailable, "The program's stack or tables are too large to save.");
        }

        Words.Add(word);
    }

    private long Take()
    {
        var word = Words[^1];
        Words.RemoveAt(Words.Count - 1);
        return word;
    }

    private int NextClone() =>
        Words[^1] != SuspendedGuest.HostCallFrame && plan.Value.FunctionAt(Words[^1]) is { } function
        ? slots.CloneSlotOf(function.Index)
        : slots.HostCall;
}
