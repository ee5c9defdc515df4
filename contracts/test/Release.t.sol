// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.37;

import {KostoChannels as Kosto} from "../src/KostoChannels.sol";
import {ChannelTest} from "./support/ChannelTest.sol";

contract ReleaseTest is ChannelTest {
    function _release(address caller, uint128 settled, bytes memory signature) private {
        vm.prank(caller);
        kosto.release(_state(3, settled), signature);
    }

    function test_ByThePayerWithThePayeesRelease_PaysAtOnce() public {
        _withdraw(1, 100);
        _release(payer, 250, _sign(PAYEE_KEY, "Release", _state(3, 250)));
        _assertPaid(250);
    }

    function test_ByThePayeeWithThePayersPromise_PaysAtOnce() public {
        _exit();
        _release(payee, 250, _promise(_state(3, 250)));
        _assertPaid(250);
    }

    function test_ByThePayeeWithNothing_KeepsOnlyWhatItWithdrew() public {
        _withdraw(1, 100);
        _release(payee, 0, "");
        _assertPaid(100);
    }

    function test_PayeeTakesMoreWithNoPromise_Reverts() public {
        _withdraw(1, 100);
        vm.expectRevert(Kosto.BadSignature.selector);
        _release(payee, 101, "");
    }

    function test_PayerPassesAnAcknowledgementAsARelease_Reverts() public {
        bytes memory acknowledgement = _acknowledgement(_state(3, 0));
        vm.expectRevert(Kosto.BadSignature.selector);
        _release(payer, 0, acknowledgement);
    }

    function test_ByAnother_Reverts() public {
        vm.expectRevert(Kosto.WrongCaller.selector);
        _release(STRANGER, 0, "");
    }

    function test_Twice_Reverts() public {
        _release(payee, 0, "");
        vm.expectRevert(Kosto.WrongPhase.selector);
        _release(payee, 0, "");
    }
}
