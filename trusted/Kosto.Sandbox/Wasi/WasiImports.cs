using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Runtime;
using Wasmtime;

namespace Kosto.Sandbox.Wasi;

/// <summary>Gives a module the WASI functions that it imports. Each is charged before it has any effect.</summary>
internal static class WasiImports
{
    /// <summary><paramref name="afterCall"/> gets the result of each call that returns.</summary>
    public static void Define(
        Linker linker, GuestModule module, GuestState state, GuestMeter meter, Action<int>? afterCall = null)
    {
        // Loading checked each import's name and type.
        foreach (var import in module.Imports.DistinctBy(import => (import.Module, import.Name)))
        {
            var callback = import.Name == "proc_exit" ? Exit(meter) : Callback(import, state, meter, afterCall);
            linker.DefineFunction(
                import.Module, import.Name, callback, KindsOf(import.Type.Parameters), KindsOf(import.Type.Results));
        }
    }

    private static ValueKind[] KindsOf(IEnumerable<byte> types) =>
        [.. types.Select(type => type == FunctionType.I64 ? ValueKind.Int64 : ValueKind.Int32)];

    private static Function.UntypedCallbackDelegate Exit(GuestMeter meter) => (_, arguments, _) =>
    {
        meter.Charge(WasiTariff.Call);
        throw meter.Exit(arguments[0].AsInt32());
    };

    private static Function.UntypedCallbackDelegate Callback(
        Modules.Import import, GuestState state, GuestMeter meter, Action<int>? afterCall)
    {
        var handler = WasiFunctions.ByName[import.Name];
        var isPreview0 = import.Module != Preview1.ModuleName;
        return (_, arguments, results) =>
        {
            meter.Charge(WasiTariff.Call);
            try
            {
                var errno = (int)handler(
                    new WasiCall(state, new GuestMemory(meter.Memory), arguments) { IsPreview0 = isPreview0 });
                results[0] = errno;
                afterCall?.Invoke(errno);
            }
            catch (GuestFaultException fault)
            {
                throw meter.Trap($"{import.Name}: {fault.Message}");
            }
        };
    }
}
