using Kosto.Sandbox.Modules;
using Wasmtime;

namespace Kosto.Bench.Meter;

/// <summary>
/// The same three imports for every engine. A run is timed from its reading of the rounds to its writing of the
/// checksum.
/// </summary>
internal sealed class WorkloadImports(uint rounds, Func<double> clock)
{
    private double _startedAt;
    private Sample? _sample;

    public Sample Sample => _sample ?? throw new InvalidOperationException("The workload wrote no checksum.");

    public void Define(Linker linker)
    {
        linker.DefineFunction(Preview1.ModuleName, "proc_exit", (int code) => Fail(code));
        DefineTransfer(linker, "fd_read", (memory, buffer) =>
        {
            memory.Write(buffer, rounds);
            _startedAt = clock();
        });
        DefineTransfer(
            linker,
            "fd_write",
            (memory, buffer) => _sample = new Sample(clock() - _startedAt, memory.Read<uint>(buffer)));
    }

    private static void Fail(int code) => throw new InvalidOperationException($"The workload exited with {code}.");

    private static void DefineTransfer(Linker linker, string name, Action<Memory, int> transfer) =>
        linker.DefineFunction(Preview1.ModuleName, name, (Caller caller, int _, int vector, int _, int moved) =>
        {
            var memory =
                caller.GetMemory("memory") ?? throw new InvalidOperationException("The workload exports no memory.");
            transfer(memory, memory.ReadInt32(vector));
            memory.WriteInt32(moved, sizeof(uint));
            return 0;
        });
}
