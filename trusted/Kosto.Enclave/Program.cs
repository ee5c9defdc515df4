using Kosto;
using Kosto.Attestation.Messages;
using Kosto.Core.Enclaves;
using Kosto.Enclave;
using Kosto.Enclave.Stdio;

if (args is ["measure"])
{
    Console.WriteLine(PlatformFactory.Measure());
    return 0;
}

if (EnclaveArguments.Parse(args) is not { } arguments)
{
    Console.Error.WriteLine(
        "kosto-enclave is started by a broker or a node. `kosto-enclave measure` prints its simulated measurement.");
    return 2;
}

using var link = new HostLink(Confinement.OpenInput(), Confinement.OpenOutput(), onHostGone: () => Confinement.Exit(0));
try
{
    var fields = link.Receive(FrameKind.Start);
    var start = fields.End(fields.StartOrder());
    arguments.RequireAllowed(start);
    new EnclaveServer(link, TimeProvider.System, Entropy.System)
        .Serve(start, PlatformFactory.Open(start), Confinement.Silence);
    return 0;
}
catch (KostoException refusal)
{
    link.Send(FrameKind.Refusal, Wire.Write().Add(refusal));
    return 1;
}
