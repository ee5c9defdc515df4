namespace Kosto.Sandbox.Wasi;

/// <summary>The calls for time and randomness, and those for sockets, of which a guest has none.</summary>
internal static class ProcessCalls
{
    public static Errno ClockResolution(WasiCall call) =>
        call.State.Clock.Read(call.U32(0)) is null ? Errno.Inval : call.Return(1UL);

    public static Errno ClockTime(WasiCall call) =>
        call.State.Clock.Read(call.U32(0)) is { } time ? call.Return(time) : Errno.Inval;

    public static Errno Random(WasiCall call)
    {
        long address = call.U32(0), end = address + call.U32(1);
        call.Memory.Check(address, end - address);
        for (; address < end; address += GuestMemory.SliceBytes)
        {
            var slice = call.Memory.Span(address, (int)Math.Min(end - address, GuestMemory.SliceBytes));
            call.Charge(WasiTariff.Random(slice.Length));
            call.State.Random.Fill(slice);
        }

        return Errno.Success;
    }

    public static Errno Socket(WasiCall call) =>
        call.TryDescriptor(Rights.None, out _, out var errno) ? Errno.NotSock : errno;
}
