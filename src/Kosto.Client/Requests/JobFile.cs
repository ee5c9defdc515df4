namespace Kosto;

/// <summary>A single file that is copied into a job. The original is never written.</summary>
/// <param name="HostPath">The file on this machine.</param>
/// <param name="GuestPath">The path, with the file's name, at which the guest sees it.</param>
public sealed record JobFile(string HostPath, string GuestPath);
