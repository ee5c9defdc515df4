using Kosto.Attestation.Certificates;
using Kosto.Attestation.Messages;

namespace Kosto.Enclave;

/// <summary>
/// What the command line allows this process to be. On SGX the command line is in Gramine's manifest, so it is measured
/// and the host cannot change it. That is what gives each role its own measurement and sealing key.
/// </summary>
/// <param name="Role">The only role that it takes.</param>
/// <param name="IsSgxOnly">It refuses other platforms, on which a runner would compile no bounds checks.</param>
internal sealed record EnclaveArguments(EnclaveRole Role, bool IsSgxOnly)
{
    /// <summary>Null unless the arguments are a role, and then at most <c>sgx</c>.</summary>
    public static EnclaveArguments? Parse(string[] arguments)
    {
        if (arguments is not ([_] or [_, "sgx"]))
        {
            return null;
        }

        return Enum.GetValues<EnclaveRole>()
            .Where(role => role.AsArgument() == arguments[0])
            .Select(role => new EnclaveArguments(role, IsSgxOnly: arguments.Length > 1))
            .SingleOrDefault();
    }

    /// <summary>Must come before the platform is opened, so that a refused order gets no evidence and no key.</summary>
    public void RequireAllowed(StartOrder start)
    {
        if (start.Role != Role)
        {
            throw new KostoException(
                KostoError.AttestationRefused, $"This enclave is the {Role.InWords()}, and takes no other role.");
        }

        if (IsSgxOnly && start.Tee != TeeKind.Sgx)
        {
            throw new KostoException(
                KostoError.AttestationRefused, "This enclave runs on sgx, and on no other platform.");
        }
    }
}
