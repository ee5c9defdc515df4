using Wasmtime;

namespace Kosto.Sandbox;

/// <summary>Gives a module the WASI functions that it imports. Each is charged before it has any effect.</summary>
internal static class WasiImports
{
    private const string Exit = "proc_exit";

    public static void Define(Linker linker, GuestModule module, GuestState state, GuestMeter meter)
    {
        var imported = module.Imports.Select(import => import.Name).ToHashSet();
        foreach (var function in WasiFunctions.All.Where(function => imported.Contains(function.Name)))
        {
            linker.DefineFunction(
                Preview1.ModuleName,
                function.Name,
                (_, arguments, results) => results[0] = (int)Call(function, state, meter, arguments),
                [.. function.Parameters.Select(letter => letter == 'I' ? ValueKind.Int64 : ValueKind.Int32)],
                [ValueKind.Int32]);
        }

        linker.DefineFunction(
            Preview1.ModuleName,
            Exit,
            (_, arguments, _) =>
            {
                meter.Charge(WasiTariff.Call);
                throw meter.Exit(arguments[0].AsInt32());
            },
            [ValueKind.Int32],
            []);
    }

    private static Errno Call(WasiFunction function, GuestState state, GuestMeter meter, ReadOnlySpan<ValueBox> arguments)
    {
        meter.Charge(WasiTariff.Call);
        try
        {
            return function.Handler(new WasiCall(state, new GuestMemory(meter.Memory), arguments));
        }
        catch (GuestFaultException fault)
        {
            throw meter.Trap($"{function.Name}: {fault.Message}");
        }
    }
}
