namespace Kosto;

/// <summary>
/// A folder that is copied into a job, and that the guest finds open. The original is never written. Symbolic links in
/// it are copied as links and never followed, so nothing outside it leaves this machine. Pipes, sockets and devices
/// become empty files.
/// </summary>
/// <param name="HostPath">The folder on this machine.</param>
/// <param name="GuestPath">Where the guest sees it.</param>
public sealed record JobFolder(string HostPath, string GuestPath = "/");
